# Lets R's data frames, formulas and units pass to the library, and its tables come back.
#
#   lce <- reticulate::import("lce_framework")
#   source(lce$R_SETUP)
#
# Reticulate's own conversions turn a logical NA into TRUE, drop the unit of a difftime, and fail
# with some versions of pandas and NumPy. These pass only plain lists, which every version can.
# They hold for the rest of the R session, and define no name in the user's workspace.

local({
  r_to_py <- reticulate::r_to_py
  py_to_r <- reticulate::py_to_r
  pandas <- reticulate::import("pandas", convert = FALSE)
  durations <- c("difftime", "Duration", "Period", "ITime")

  register <- function(generic, class, method) {
    home <- asNamespace("reticulate")
    name <- paste(generic, class, sep = ".")
    # Reticulate finds its own method ahead of a registered one, so that must be replaced.
    if (exists(name, envir = home, inherits = FALSE)) {
      unlockBinding(name, home)
      assign(name, method, envir = home)
      lockBinding(name, home)
    }
    registerS3method(generic, class, method, envir = home)
  }

  # From R to Python ------------------------------------------------------------------------------

  # Spell the unit of a vector from the package units, such as "km*km", as the library does: "km2".
  unit_of <- function(x) {
    product <- function(parts) {
      repeated <- length(parts) > 1 && all(parts == parts[1])
      if (repeated) paste0(parts[1], length(parts)) else paste(parts, collapse = "*")
    }
    unit <- attr(x, "units")
    above <- product(unit$numerator)
    if (length(unit$denominator)) paste0(above, "/", product(unit$denominator)) else above
  }

  # Outside a data frame, a number with a unit goes as text, such as "125 m".
  with_unit <- function(numbers, unit, convert) {
    r_to_py(ifelse(is.na(numbers), "NA", paste(sprintf("%.17g", numbers), unit)), convert)
  }

  as_series <- function(x) {
    if (inherits(x, durations)) {
      seconds <- as_series(as.numeric(x, units = "secs"))
      return(pandas$to_timedelta(seconds, unit = "s")$dt$round("us"))
    }
    if (inherits(x, "POSIXt")) {
      seconds <- as_series(as.numeric(as.POSIXct(x)))
      return(pandas$to_datetime(seconds, unit = "s", utc = TRUE)$dt$round("us"))
    }
    if (is.logical(x) || is.numeric(x)) {
      whole <- (is.logical(x) || is.integer(x)) && !anyNA(x)
      numbers <- as.numeric(x)
      numbers[is.na(numbers)] <- NaN
      return(pandas$Series(numbers, dtype = if (whole) "int64" else "float64"))
    }
    text <- enc2utf8(as.character(x))
    pandas$Series(text, dtype = "object")$mask(pandas$Series(is.na(text), dtype = "bool"))
  }

  register("r_to_py", "data.frame", function(x, convert = FALSE) {
    nested <- names(x)[vapply(x, function(column) is.data.frame(column) || NCOL(column) > 1, NA)]
    if (length(nested)) {
      stop("The column '", nested[1], "' holds several columns. Split it, or leave it out.")
    }
    headers <- as.list(enc2utf8(names(x)))
    frame <- pandas$concat(unname(lapply(x, as_series)), axis = 1L)$set_axis(headers, axis = 1L)
    # Errors name a row by its index, so that is what R prints beside the row.
    frame <- frame$set_axis(pandas$Series(attr(x, "row.names"))$tolist())
    units <- lapply(Filter(function(column) inherits(column, "units"), as.list(x)), unit_of)
    if (length(units)) frame$attrs$update(r_units = Filter(nzchar, units))
    r_to_py(frame, convert)
  })
  register("r_to_py", "formula", function(x, convert = FALSE) r_to_py(deparse1(x), convert))
  register("r_to_py", "units", function(x, convert = FALSE) {
    with_unit(as.numeric(x), unit_of(x), convert)
  })
  for (class in durations) {
    register("r_to_py", class, function(x, convert = FALSE) {
      with_unit(as.numeric(x, units = "secs"), "s", convert)
    })
  }

  # From Python to R ------------------------------------------------------------------------------

  str <- reticulate::import_builtins(convert = FALSE)$str
  cells <- function(values) unlist(py_to_r(values$tolist()))
  labels <- function(index) as.character(cells(index$map(str)))

  as_vector <- function(series) {
    series <- series$infer_objects()
    kind <- py_to_r(series$dtype$kind)
    if (kind == "m") {
      return(as.difftime(as_vector(series$dt$as_unit("us")$dt$total_seconds()), units = "secs"))
    }
    if (kind == "M") {
      since_1970 <- pandas$to_datetime(series, utc = TRUE)$sub(pandas$Timestamp(0L, tz = "UTC"))
      return(.POSIXct(as.numeric(as_vector(since_1970)), tz = "UTC"))
    }
    type <- switch(kind, b = "bool", i = , u = , f = "float64", "str")
    known <- as.logical(cells(series$notna()))
    values <- rep(switch(type, bool = NA, float64 = NA_real_, str = NA_character_), length(known))
    values[known] <- cells(series$dropna()$astype(type))
    values
  }

  as_data_frame <- function(x) {
    frame <- pandas$DataFrame(x)
    # An index with a name, such as the stratum, becomes a column. Any other gives the row names.
    named <- length(cells(pandas$Series(frame$index$names)$dropna())) > 0
    rows <- if (named) seq_len(py_to_r(frame$index$size)) else make.unique(labels(frame$index))
    if (named) frame <- frame$reset_index(allow_duplicates = TRUE)
    headers <- labels(frame$columns)
    columns <- lapply(seq_along(headers) - 1L, function(position) {
      as_vector(frame$take(list(position), axis = 1L)$squeeze(axis = 1L))
    })
    structure(columns, names = headers, row.names = rows, class = "data.frame")
  }

  as_named_vector <- function(x) {
    series <- pandas$Series(x)
    stats::setNames(as_vector(series), labels(series$index))
  }

  # pandas 3 gave its classes shorter names.
  register("py_to_r", "pandas.DataFrame", as_data_frame)
  register("py_to_r", "pandas.core.frame.DataFrame", as_data_frame)
  register("py_to_r", "pandas.Series", as_named_vector)
  register("py_to_r", "pandas.core.series.Series", as_named_vector)
  # A map stays in Python, which keeps its coordinate system and can write it to a file.
  register("py_to_r", "geopandas.geodataframe.GeoDataFrame", identity)

  # The library's objects print in full, as they do with Python's print().
  reticulate::register_class_filter(function(classes) {
    ours <- any(startsWith(classes, "lce_")) && !"python.builtin.Exception" %in% classes
    if (ours) c("lce_object", classes) else classes
  })
  registerS3method("print", "lce_object", function(x, ...) {
    cat(py_to_r(str(x)), "\n", sep = "")
    invisible(x)
  })
})
