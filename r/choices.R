# mlm.spike from plain numbers. `y` counts the classes from 0. `x` holds the subject's columns, and
# then each column of the choices once for every class.

# As the prior takes them. A part that has no columns is NULL.
split_choices <- function(y, x, classes, subject.columns) {
  is_own <- seq_len(ncol(x)) <= subject.columns
  list(
    y = factor(y + 1, seq_len(classes)),
    x = if (any(is_own)) x[, is_own, drop = FALSE],
    choice = if (!all(is_own)) matrix(x[, !is_own], nrow = nrow(x) * classes)
  )
}

fit_choices <- function(y, x, classes, subject.columns, ...) {
  own <- sprintf("s%d", seq_len(subject.columns))
  shared <- sprintf("c%d", seq_len((ncol(x) - subject.columns) / classes))
  data <- data.frame(factor(y + 1, seq_len(classes)), x)
  names(data) <- c("y", own, sprintf("%s_%d", rep(shared, each = classes), seq_len(classes)))
  # mlm.spike reads its own call, so that must hold the formulas themselves.
  do.call(BoomSpikeSlab::mlm.spike, list(
    subject.formula = stats::reformulate(c("0", own), "y"),
    choice.formula = if (length(shared)) stats::reformulate(shared, "y"),
    data = data, choice.name.separator = "_", ...
  ))
}
