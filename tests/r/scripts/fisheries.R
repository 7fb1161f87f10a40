plan <- fishery$optimal_path(starts = 1)
best <- plan$summary$optimal_path$npv
same("one value", nrow(fishery$shadow_cost(limit = "catch_max", values = 500, starts = 1)$tables$shadow_cost), 1L)
same("one key", fishery$sensitivity(keys = "economics.price", starts = 1, workers = 1)$tables$sensitivity$key, "economics.price")
same("one f", fishery$scan(f = 0.3)$tables$scan$npv, npv())
check("one spr", "spr35" %in% fishery$reference_points(spr = 0.35)$tables$reference_points$point)
check("open access", is.data.frame(fishery$open_access(f = 0.3, starts = 1)$tables$open_access))
options <- fishery$catch_options(interim = c(f = 0.2), options = list(TAC = c(catch = 300)), starts = 1, workers = 1)
check("catch options", abs(options$summary$catch_options$options$TAC$landings - 300) < 1e-3)

draws <- function(workers) fishery$ensemble(draws = 6, seed = 1, starts = 1, workers = workers)$tables$ensemble$npv
same("workers", draws(2), draws(1))
check("workers did start", length(import("multiprocessing")$active_children()) == 2)
scenario <- bo$Scenario(fishery, simulation = list(f = 0.3))
same("sweep", scenario$sweep(list(economics.price = c(2, 3.5), years = 4), workers = 2)$tables$sweep$simulation.npv,
     c(npv(), npv(economics.price = 3.5)))
check("an empty table", is.numeric(bo$Scenario(fishery, optimal_path = list())$run()$summary$optimal_path$npv))
compared <- bo$compare(list(Free = fishery, Capped = fishery$replace(c(limits.f_max = 0.1))), workers = 2)
same("compare", compared$tables$comparison$case, c("Free", "Capped"))

scores <- function(policy, workers = 1) fishery$policy_comparison(
  policies = list(A = policy), draws = 20, perfect_foresight = FALSE, workers = workers
)$summary$policy_comparison$policies$A$npv$mean
in_r <- list(type = "function", `function` = function(year, seen) list(f = ifelse(seen$ssb > 0, 0.3, 0)))
same("a rule written in R", scores(in_r), scores(list(type = "constant_f", f = 0.3)))
own <- fishery$replace(list(recruitment = bo$RecruitmentFunction(`function` = function(ssb) 8 * ssb / (1 + 1.2e-3 * ssb))))
same("recruitment written in R", npv(model = own), npv(recruitment.log_sd = NULL))
refused("R functions stay in R", own$shadow_cost(limit = "catch_max", values = c(400, 500), workers = 2, starts = 1,
        draws = 2), "workers = 1")

rule <- fishery$feedback(draws = 20, tuning_draws = 10, training_draws = 50, training_steps = 5, perfect_foresight = FALSE, workers = 1)
quota <- rule(2002, numbers = numbers)$catch
same("a rule by label", rule(2002, rev(setNames(numbers, c(1:3, "4+"))))$catch, quota)
by_draw <- outer(1:4, numbers)
same("a rule with ages down", rule(2002, `rownames<-`(t(by_draw), 1:4)[4:1, ])$catch, rule(2002, by_draw)$catch)
check("a rule is a policy", is.finite(scores(rule)) && is.data.frame(rule$tables$feedback_rules))

same("export", bo$read_result(plan$export("plan"))$tables, plan$tables)
check("one column", grepl("SSB", plan$to_latex("optimal_path", columns = "ssb", digits = 3)))
check("headings", grepl("Adults", plan$to_latex("optimal_path", columns = c(ssb = "Adults"), digits = c(ssb = 2))))
plan$plot(panels = "ssb")$savefig("plan.png")
check("plot", file.size("plan.png") > 5000)
flr <- plan$to_flr()
same("FLR's table", flr$data[flr$slot == "catch"], plan$tables$optimal_path$catch)

files <- c(numbers = "natage", fishing_mortality = "fatage", natural_mortality = "natmort", maturity = "maturity",
           stock_weight = "wstock", catch_weight = "wcatch")
read <- function(...) lapply(files, function(name) read.csv(sprintf("examples/grey_bream/%s.csv", name), ...))
matrices <- lapply(read(row.names = 1, check.names = FALSE), as.matrix)
assessment <- bo$read_stock("examples/grey_bream", fbar_ages = c(3, 5))
same("years name an assessment's rows", rownames(assessment$tables$numbers), rownames(matrices$numbers))
long <- Reduce(merge, Map(function(m, role) setNames(as.data.frame(as.table(m)), c("year", "age", role)), matrices, names(files)))
forms <- list(frames = read(), rows = read(row.names = 1), matrices = matrices, ages_down = lapply(matrices, t), long = long,
              array = simplify2array(lapply(matrices, function(m) m[as.character(1995:2020), ])))
for (form in names(forms)) {
  same(paste("read_stock from", form), bo$read_stock(forms[[form]], fbar_ages = 3:4)$ssb[1:26], assessment$ssb[1:26])
}
setClass("FLQuant", contains = "array", representation(units = "character"))
slots <- c(stock.n = "1000", harvest = "f", m = "m", mat = "", stock.wt = "kg", catch.wt = "kg")
setClass("FLStock", representation = lapply(slots, function(unit) "FLQuant"))
quants <- Map(function(unit, m) new("FLQuant", units = unit, array(t(m[1:26, ]), c(7, 26, 1, 1, 1, 1), list(
  age = 1:7, year = 1995:2020, unit = "unique", season = "all", area = "unique", iter = "1"
))), slots, matrices)
same("an FLStock in memory", bo$read_stock(do.call(new, c("FLStock", quants)))$ssb, assessment$ssb[1:26])
