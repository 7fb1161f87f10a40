# Runs once, when reticulate imports the package, and has r_values.py as its other half.
#
# Left to itself, reticulate drops names and dimnames, and turns NA into TRUE or -2147483648. So this package's
# functions and objects get conversions of their own. Those of other Python packages stay as they are.

if (utils::packageVersion("reticulate") < "1.38") {
  stop("bioecon_opt needs reticulate 1.38 or later. Update it, and restart R.", call. = FALSE)
}

raw <- reticulate::import("bioecon_opt.core.r_values", convert = FALSE)
converting <- reticulate::import("bioecon_opt.core.r_values")

# A list stays a list in Python, even where it has one entry.
listed <- function(x) unname(as.list(x))

cells <- function(x) {
  if (is.list(x)) stop("A column or a matrix must hold numbers or text, and not lists.", call. = FALSE)
  plain <- if (is.factor(x) || inherits(x, c("Date", "POSIXt", "integer64"))) as.character(x) else as.vector(unclass(x))
  raw$cells(listed(plain), listed(is.na(plain)))
}

by_name <- function(x, convert) raw$by_name(listed(names(x)), unname(lapply(x, convert)))

to_python <- function(x) {
  if (is.null(x) || inherits(x, "python.builtin.object")) return(x)
  if (is.function(x)) {
    answer <- function(...) {
      arguments <- lapply(list(...), from_python)
      to_python(if (is_rule_call(arguments)) rule_answer(x, arguments) else do.call(x, arguments))
    }
    return(raw$RFunction(reticulate::r_to_py(answer, convert = TRUE), listed(names(formals(x)))))
  }
  if (is.data.frame(x)) {
    rows <- if (.row_names_info(x) > 0) rownames(x)
    return(raw$frame(by_name(as.list(x), cells), listed(rows), is.integer(attr(x, "row.names"))))
  }
  if (isS4(x) && !is.array(x)) {
    # An FLStock goes to the reader of R's files, which knows its slots and units.
    saveRDS(x, path <- tempfile(class(x)[1], fileext = ".rds"))
    return(path)
  }
  if (is.list(x) && !is.array(x)) {
    return(if (length(x) && is.null(names(x))) lapply(x, to_python) else by_name(x, to_python))
  }
  if (stats::is.ts(x)) {
    if (is.matrix(x)) rownames(x) <- stats::time(x) else names(x) <- stats::time(x)
  }
  if (!is.array(x) && is.null(names(x))) return(if (length(x) == 1) cells(x)[0L] else cells(x))
  shape <- if (is.array(x)) dim(x) else length(x)
  labels <- if (is.array(x)) dimnames(x) else list(names(x))
  titles <- if (is.null(names(labels))) character(length(shape)) else names(labels)
  raw$array(cells(x), listed(shape), lapply(seq_along(shape), function(i) listed(labels[[i]])), listed(titles))
}

from_python <- function(x) {
  if (!is.list(x) || is.object(x)) return(x)
  if (is.null(x[[".r"]])) return(lapply(x, from_python))
  if (x$.r == "frame") {
    table <- list2DF(lapply(x$columns, from_python))
    if (length(x$rows)) rownames(table) <- x$rows
    return(table)
  }
  values <- rep(NA, length(x$missing))
  if (x$.r == "list") values <- as.list(values)
  if (length(x$known)) values[!x$missing] <- if (x$.r == "list") lapply(x$known, from_python) else unlist(x$known)
  if (length(x$names)) names(values) <- x$names
  values
}

# An expected error is its message alone, with classes such as InputError for tryCatch.
explained <- function(work) {
  tryCatch(work, bioecon_opt.errors.BioeconError = function(error) {
    classes <- sub(".*[.]", "", grep("^bioecon_opt[.]", class(error), value = TRUE))
    stop(errorCondition(reticulate::py_str(error), class = classes))
  })
}

called <- function(callable, given) {
  named <- nzchar(rlang::names2(given))
  explained(from_python(converting$call(
    callable, unname(lapply(given[!named], to_python)), by_name(given[named], to_python)
  )))
}

is_ours <- function(x) {
  module <- reticulate::py_get_attr(x, "__module__", silent = TRUE)
  !is.null(module) && grepl("^bioecon_opt[.](?!core[.]r_values)", reticulate::py_str(module), perl = TRUE)
}

# reticulate asks this for the R function that is to stand for a Python function, method, class or rule.
wrapper <- function(x) {
  if (!is.function(x) || !is_ours(x)) return(NextMethod())
  run <- function(call, caller) {
    call[[1]] <- rlang::list2
    answer <- called(x, eval(call, caller))
    if (is.null(answer)) invisible() else answer
  }
  # The arguments are listed for completion in the editor. Only those that were given are passed on.
  as.function(c(formals(x), bquote(.(run)(sys.call(), parent.frame()))))
}

member <- function(x, name) explained(from_python(converting$member(x, name)))

register <- function(generic, class, method) registerS3method(generic, class, method, asNamespace("reticulate"))
register("py_to_r_wrapper", "python.builtin.object", wrapper)
for (owner in c(
  "core.spec.Spec", "result.Result", "scenario.scenario.Scenario", "assessments.assessment.Assessment",
  "nlp.solution.Solution"
)) {
  for (generic in c("$", "[[")) register(generic, paste0("bioecon_opt.", owner), member)
}

# In a plan, a function gets symbols in place of numbers. reticulate gives them arithmetic, but not exp() or log().
of_symbol <- function(x, ...) {
  if (...length() && .Generic == "log") return(log(x) / log(..1))
  if (...length()) stop(.Generic, "() of a symbol takes no further argument.", call. = FALSE)
  name <- sub("^a(sin|cos|tan)", "arc\\1", switch(.Generic, abs = "fabs", ceiling = "ceil", .Generic))
  reticulate::import("numpy", convert = FALSE)[[name]](x)
}
for (symbol in c("bioecon_opt.nlp.numpy_symbols._Symbol", "casadi.casadi.SX")) register("Math", symbol, of_symbol)

reg.finalizer(environment(), function(session) raw$stop_workers(), onexit = TRUE)
