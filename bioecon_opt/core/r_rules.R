# Calls a rule or a policy that is written in R. It runs in one environment with r_session.R.
#
# A rule gets vectors by draw. R's min, max and mean turn those into one number without an error, so that each draw's
# answer would depend on all the others.

# Leaves the variables that the rule can assign with <<-, and the random numbers, as they were.
without_trace <- function(rule, arguments) {
  places <- list(globalenv())
  place <- environment(rule)
  while (is.environment(place) && !nzchar(environmentName(place))) {
    places <- c(places, place)
    place <- parent.env(place)
  }
  before <- lapply(places, as.list.environment, all.names = TRUE)
  on.exit(for (i in seq_along(places)) {
    now <- as.list.environment(places[[i]], all.names = TRUE)
    rm(list = setdiff(names(now), names(before[[i]])), envir = places[[i]])
    for (name in names(before[[i]])) {
      if (!identical(now[name], before[[i]][name])) list2env(before[[i]][name], places[[i]])
    }
  })
  utils::capture.output(answer <- suppressMessages(suppressWarnings(do.call(rule, arguments))))
  answer
}

as_one_draw <- function(values, draw, draws) {
  values[] <- if (length(values) == draws) values[draw] else values[rep(draw, draws), ]
  values
}

of_draw <- function(answer, draw) {
  vapply(if (is.list(answer)) answer else list(answer), function(x) as.numeric(x[min(draw, length(x))]), numeric(1))
}

# The answer for an extreme draw must stay the same when all other draws are made like it.
rule_answer <- function(rule, arguments) {
  seen <- arguments[[2]]
  draws <- min(lengths(seen))
  varying <- Filter(function(x) length(x) == draws && length(unique(c(x))) > 1, seen)
  tried <- if (length(varying)) c(which.min(varying[[1]]), which.max(varying[[1]]))
  alone <- lapply(tried, function(draw) {
    arguments[[2]] <- lapply(seen, as_one_draw, draw, draws)
    tryCatch(of_draw(without_trace(rule, arguments), draw), error = function(error) NULL)
  })
  answer <- do.call(rule, arguments)
  for (i in which(lengths(alone) > 0)) {
    if (!isTRUE(all.equal(alone[[i]], of_draw(answer, tried[i])))) raw$refuse_pooling()
  }
  # A product with %*% is a matrix of one column.
  if (is.null(dim(seen[[1]])) && is.list(answer)) lapply(answer, drop) else answer
}

is_rule_call <- function(arguments) {
  length(arguments) > 1 && is.list(arguments[[2]]) && length(arguments[[2]]) > 0 && !is.object(arguments[[2]])
}
