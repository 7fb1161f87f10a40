library(reticulate)
bo <- import("bioecon_opt")

# Every check runs, so that one failure does not hide the next.
check <- function(name, holds) {
  outcome <- tryCatch(holds, error = conditionMessage)
  cat(if (isTRUE(outcome)) "passed:" else "FAILED:", name, if (!isTRUE(outcome)) format(outcome), "\n")
}
same <- function(name, found, expected) check(name, all.equal(found, expected, tolerance = 1e-9))
refused <- function(name, work, words) {
  message <- tryCatch({ force(work); "no error" }, InputError = conditionMessage, error = function(e) paste("other:", e))
  check(name, grepl(words, message, fixed = TRUE) && !startsWith(message, "other:") || stop(message))
}

numbers <- c(5000, 3000, 1700, 1500)
fishery <- bo$AgeStructured(
  first_year = 2001, years = 4, discount_rate = 0.05,
  stock = bo$Stock(
    first_age = 1, plus_group = TRUE, numbers = numbers, stock_weight = c(0.1, 0.4, 0.8, 1.4),
    selectivity = c(0.1, 0.6, 1, 1), maturity = c(0, 0.3, 1, 1), natural_mortality = 0.2
  ),
  recruitment = bo$BevertonHolt(alpha = 8, beta = 1.2e-3, log_sd = 0.3),
  economics = bo$Economics(price = 2, cost_per_f = 2000, cost_per_f_squared = 4000),
  limits = list(f_max = 1.5)
)
npv <- function(..., model = fishery) model$replace(list(...))$simulate(f = 0.3)$summary$simulation$npv
