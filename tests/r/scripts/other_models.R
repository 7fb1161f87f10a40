worth <- function(model, ...) model$simulate(...)$summary$simulation$npv
at_age <- data.frame(stock = factor("cod"), age = 1:2, numbers = c(900, 400), natural_mortality = 0.2, maturity = 0:1,
                     stock_weight = c(0.5, 2))
fleets <- data.frame(fleet = factor(c("old", "trawl", "nets")), effort = c(1, 10, 4), cost_per_effort = c(1L, 2L, NA))[3:2, ]
catches <- data.frame(fleet = rep(c("trawl", "nets"), each = 2), stock = "cod", age = 1:2, partial_f = c(0.1, 0.2, 0, 0.1), price = 2)
mixed <- bo$MixedFishery(years = 3, discount_rate = 0.05,
                         path = list(data.frame(stock = "cod", recruits = 900), at_age, fleets, catches))
by_hand <- bo$MixedFishery(
  years = 3, discount_rate = 0.05,
  stocks = list(cod = list(first_age = 1, plus_group = TRUE, numbers = c(900, 400), natural_mortality = 0.2, maturity = 0:1,
                           stock_weight = c(0.5, 2), recruitment = list(type = "constant", mean = 900))),
  fleets = list(
    trawl = list(effort = 10, cost_per_effort = 2, catches = list(cod = list(partial_f = c(0.1, 0.2), price = 2))),
    nets = list(effort = 4, catches = list(cod = list(partial_f = c(0, 0.1), price = 2)))
  )
)
same("fleet tables", worth(mixed), worth(by_hand))
same("effort by fleet", worth(mixed, effort = c(nets = 1, trawl = 5)), worth(by_hand, effort = list(trawl = 5, nets = 1)))
same("effort by fleet and year", worth(mixed, effort = rbind(nets = 1:3, trawl = 4:6)),
     worth(by_hand, effort = list(trawl = 4:6, nets = 1:3)))
same("one area", worth(by_hand$replace(list(areas = "north"))), worth(by_hand))
check("labels come back as text", identical(unique(by_hand$simulate()$tables$simulation_by_fleet$fleet), c("trawl", "nets")))

two <- bo$load("two-stocks", list(years = 3))$model
check("mixed plan", is.data.frame(two$optimal_path(starts = 1)$to_flr("cod")))
check("one exempt stock", is.list(two$quota_scenarios(exempt = c(seine = "cod"))$summary$quota_scenarios))
rule <- two$feedback(draws = 10, tuning_draws = 5, training_draws = 50, training_steps = 3, perfect_foresight = FALSE, workers = 1)
same("a mixed rule", rule(1, list(whiting = c("3" = 60, "1" = 200, "2" = 90), cod = two$stocks$cod$numbers)),
     rule(1, list(cod = c(60, 30, 14, 10), whiting = c(200, 90, 60))))

reserve <- bo$load("marine-reserve", list(years = 3, horizon = "finite"))$model
by_area <- rbind(shelf = c(300, 620, 480, 280, 260), lagoon = c(2600, 900, 220, 50, 20))
colnames(by_area) <- 1:5
same("areas by ages", worth(reserve$replace(list(stocks.bream.numbers = by_area[, 5:1], stocks.bream.recruits_to = c(shelf = 0.1, lagoon = 0.9)))),
     worth(reserve))

# With a constant price and no cost, the stock rests where its growth's slope is the discount rate.
logistic <- bo$ContinuousModel(
  discount_rate = 0.05, payoff = "h - a1 * h^2", parameters = c(r = 0.5, K = 800, a1 = 0.001),
  states = list(x = bo$State(range = c(0, 1000), initial = 250, drift = "r * x * (1 - x / K) - h")),
  controls = list(h = c(0, 400))
)
check("steady state", abs(logistic$steady_state()$tables$steady_state$x[1] - 360) < 1e-4)
path <- logistic$optimal_path(horizon = 20, terminal_condition = "x >= 500")
check("a path at one time", abs(path$sample(20)$x - 500) < 0.01)
policy <- logistic$feedback(points = 101)
same("a policy by name", policy(x = c(300, 500))$h, c(policy(0, c(x = 300))$h, policy(list(x = 500))$h))
value <- function(policy) logistic$simulate(policy, horizon = 10)$tables$simulation
same("a policy written in R", value(function(t, states) list(h = 0.2 * states$x))$npv, value(list(type = "constant_effort", effort = 0.2))$npv)

escapement <- bo$DiscreteModel(
  discount_factor = 0.95, payoff = function(h) h, shocks = list(v = bo$Shock(distribution = "lognormal", mean = 1, sd = 0.01)),
  states = list(x = list(range = c(0, 2000), initial = 600, `next` = "v * 1.8 * (x - h) / (1 + 0.001 * (x - h))")),
  controls = list(h = list(0, "x"))
)
left <- 600 - escapement$feedback(points = 401)(x = 600)$h
check("constant escapement", abs(left - 1000 * (sqrt(0.95 * 1.8) - 1)) < 5)

with_curve <- function(curve) fishery$replace(list(recruitment = list(type = "function", `function` = curve, log_sd = 0.5)))
mean_npv <- function(curve) with_curve(curve)$simulate(f = 0.3, draws = 20)$summary$simulation$npv$mean
same("min in a curve is for each draw", mean_npv(function(ssb) min(1.2 * ssb, 5000)), mean_npv(function(ssb) pmin(1.2 * ssb, 5000)))
best_npv <- function(model) model$optimal_path(starts = 1)$summary$optimal_path$npv
same("exp in a plan", best_npv(with_curve(function(ssb) 3 * ssb * exp(-ssb / 5000))),
     best_npv(fishery$replace(list(recruitment = list(type = "ricker", alpha = 3, beta = 1 / 5000)))))
cake <- function(payoff) bo$DiscreteModel(
  discount_factor = 0.9, payoff = payoff, controls = list(h = list(0, "x")),
  shocks = list(v = list(distribution = "lognormal", mean = 1, sd = 0.3)),
  states = list(x = list(range = c(0, 1000), initial = 400, `next` = "v * 20 * sqrt(x - h)"))
)
halves <- function(t, states) list(h = states$x / 2)
same("log and sqrt in an equation", cake(function(h) log(1 + h) + sqrt(abs(h)))$simulate(halves, draws = 5)$summary$simulation$npv$mean,
     cake("log(1 + h) + sqrt(h)")$simulate(halves, draws = 5)$summary$simulation$npv$mean)
under <- function(policy, model = cake("h")) model$simulate(policy, draws = 10, horizon = 6)$summary$simulation$npv$mean
same("a logarithm's base", under(halves, cake(function(h) log(1 + h, 10))), under(halves, cake("log10(1 + h)")))
same("min within a curve", mean_npv(function(s) 2 * s * min(1, 3000 / s)), mean_npv(function(s) pmin(2 * s, 6000)))
refused("min within a policy", under(function(t, states) list(h = 0.3 * states$x * min(1, states$x / 500))), "pmax and rowMeans")
ruled <- function(rule) fishery$policy_comparison(
  policies = list(A = rule), assessment_sd = 0.3, draws = 10, perfect_foresight = FALSE, workers = 1
)$summary$policy_comparison$policies$A$npv$mean
refused("mean within a rule", ruled(function(year, seen) list(catch = 0.1 * seen$ssb * mean(seen$numbers[, 1]) / 5000)), "rowMeans")
calls <- 0
cutting <- local({
  quota <- NULL
  function(year, seen) {
    calls <<- calls + 1
    quota <<- if (year == 2001) 500 else 0.9 * quota
    list(catch = quota)
  }
})
same("a rule may remember", ruled(cutting), ruled(function(year, seen) list(catch = 500 * 0.9^(year - 2001))))
same("and is seen to be called once a year", calls, 4)
same("a matrix product", ruled(function(year, seen) list(catch = seen$numbers %*% c(0, 0, 0, 0.2))),
     ruled(function(year, seen) list(catch = 0.2 * seen$numbers[, 4])))
refused("max in a policy", cake("h")$simulate(function(t, states) list(h = max(states$x - 300, 0)), draws = 20), "pmax and rowMeans")
by_age <- matrix(c(0.4, 0.3, 0.2, 0.1), 4, 4, byrow = TRUE)
same("ages alone as dimnames", npv(stock.natural_mortality = `colnames<-`(by_age, 1:4)), npv(stock.natural_mortality = by_age))
same("years alone as dimnames", npv(stock.natural_mortality = `rownames<-`(by_age, 2001:2004)), npv(stock.natural_mortality = by_age))
same("an array of one number", worth(fishery, f = array(0.3)), worth(fishery, f = 0.3))
titled <- function(x, ...) npv(stock.natural_mortality = `dimnames<-`(x, list(...)))
same("a title without labels", titled(by_age[, 4:1], year = NULL, age = 4:1), npv(stock.natural_mortality = by_age))
same("ages down, without labels", titled(t(by_age), age = NULL, year = 2001:2004), npv(stock.natural_mortality = by_age))
same("titles alone", titled(t(by_age), age = NULL, year = NULL), npv(stock.natural_mortality = by_age))
same("one title that is known", titled(t(by_age), age = NULL, time = NULL), npv(stock.natural_mortality = by_age))
refused("a title without its years", npv(stock.natural_mortality = array(1:4 / 10, 4, list(year = NULL))), "names no years")
same("a matrix of one number", worth(fishery, f = matrix(0.3)), worth(fishery, f = 0.3))
