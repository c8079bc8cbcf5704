# The yearly refit as an expert would write it. A `carry` holds the last estimates `x`, and the
# Cholesky `factor` of a Hessian whose rows are the parameters x[order].

# Each stops on the same relative change in the objective, which is nlminb's default.
optimisers <- list(
  nlminb = function(z, fn, gr) nlminb(z, fn, gr, control = list(iter.max = 1e4, eval.max = 2e4))$par,
  BFGS = function(z, fn, gr) {
    optim(z, fn, gr, method = "BFGS", control = list(maxit = 1e4, reltol = 1e-10))$par
  },
  `L-BFGS-B` = function(z, fn, gr) {
    control <- list(maxit = 1e4, factr = 1e-10 / .Machine$double.eps, lmm = 20)
    optim(z, fn, gr, method = "L-BFGS-B", control = control)$par
  }
)

# Columns of the Hessian, by forward differences of the gradient.
columns <- function(model, x, which = seq_along(x), step = 1e-7) {
  gradient <- as.vector(model$gr(x))
  vapply(which, function(i) (model$gr(replace(x, i, x[i] + step)) - gradient) / step, gradient)
}

# Away from a minimum, the diagonal may have to be raised.
damped_factor <- function(hessian) {
  for (damping in c(0, 10^(-3:6))) {
    raised <- hessian + diag(damping * (abs(diag(hessian)) + 1), nrow(hessian))
    if (!is.null(factor <- tryCatch(chol(raised), error = function(e) NULL))) return(factor)
  }
  stop("The Hessian is not finite.")
}

renewed <- function(model, x) list(x = x, order = seq_along(x), factor = chol(columns(model, x)))

# Each series gains a year, which starts like the year before. The new parameters come first in the
# factor: the old ones keep their joint uncertainty, and the new ones follow as the Hessian says.
bordered <- function(model, carry) {
  blocks <- names(model$par)
  first <- match(blocks, names(carry$x))
  within <- seq_along(blocks) - match(blocks, blocks)
  last <- length(carry$x) + 1 - match(blocks, rev(names(carry$x)))
  x <- carry$x[pmin(first + within, last)]
  new <- which(first + within > last)
  old <- which(first + within <= last)[carry$order]
  measured <- columns(model, x, new)
  corner <- damped_factor(measured[new, , drop = FALSE])
  edge <- backsolve(corner, t(measured[old, , drop = FALSE]), transpose = TRUE)
  below <- cbind(matrix(0, length(old), length(new)), carry$factor)
  list(x = x, order = c(new, old), factor = rbind(cbind(corner, edge), below))
}

# The optimiser sees z = factor (x - start), whose Hessian is close to the identity.
whitened_minimum <- function(model, carry, optimiser) {
  start <- carry$x
  factor <- carry$factor
  order <- carry$order
  back <- order(order)
  seen <- x <- NULL
  at <- function(z) {
    if (!identical(z, seen)) {
      seen <<- z + 0  # a copy, for optim changes its argument in place
      x <<- start + backsolve(factor, z)[back]
    }
    x
  }
  fn <- function(z) model$fn(at(z))
  gr <- function(z) {
    gradients <<- gradients + 1
    backsolve(factor, model$gr(at(z))[order], transpose = TRUE)
  }
  at(optimiser(numeric(length(start)), fn, gr))
}

# Refit the cases `names` in turn, from the fit of the case `first`. Answers as `fit` does, for each.
refit <- function(first, names, optimiser, interval) {
  carry <- cases[[first]]$carry
  if (is.null(carry)) {
    carry <- cases[[first]]$carry <<- renewed(cases[[first]]$model, cases[[first]]$estimate)
  }
  answers <- NULL
  for (year in seq_along(names)) {
    case <- cases[[names[year]]]
    gradients <<- 0
    began <- cpu()
    carry <- bordered(case$model, carry)
    carry$x <- whitened_minimum(case$model, carry, optimisers[[optimiser]])
    if (year %% interval == 0) carry <- renewed(case$model, carry$x)
    answers <- c(answers, outcome(case, carry$x, cpu() - began, gradients))
  }
  answers
}
