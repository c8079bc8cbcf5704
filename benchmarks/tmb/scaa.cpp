// The catch-at-age models `wfm03` and `whitefish`: trap and gill nets, and perhaps a survey.
#include <TMB.hpp>
#include "shared.hpp"

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_ARRAY(length);
  DATA_ARRAY(eggs);
  DATA_ARRAY(trap_per_fish);  // weight, or 1 if the catch is fitted in numbers
  DATA_ARRAY(gill_per_fish);
  DATA_VECTOR(trap_effort);
  DATA_VECTOR(gill_effort);
  DATA_STRUCT(trap_catch, Total);
  DATA_STRUCT(gill_catch, Total);
  DATA_STRUCT(trap_composition, Composition);
  DATA_STRUCT(gill_composition, Composition);
  DATA_SCALAR(trap_q_ratio);  // each sd is a ratio to sigma
  DATA_SCALAR(gill_q_ratio);
  DATA_SCALAR(inflection_ratio);
  DATA_SCALAR(recruitment_ratio);
  DATA_SCALAR(reference_length);
  DATA_SCALAR(spawning_time);
  DATA_VECTOR(first_year_sd);  // empty if the first year has no penalty
  DATA_INTEGER(lag);
  DATA_INTEGER(bias_correction);
  DATA_INTEGER(has_survey);

  Type nll = 0;
  SCALAR(sigma);
  SERIES(recruitment);
  SERIES(initial_numbers);
  SCALAR(mortality_rate);
  SCALAR(recruitment_alpha);
  SCALAR(recruitment_beta);
  SERIES(trap_catchability);
  SERIES(trap_inflection);
  SCALAR(trap_slope);
  SERIES(gill_catchability);
  SCALAR(gill_median);
  SCALAR(gill_spread);

  int ages = length.dim(0), years = length.dim(1), last = ages - 1;
  Type sd = exp(sigma), m = exp(mortality_rate), slope = exp(trap_slope);
  Type curvature = Type(-0.5) * exp(Type(-2) * gill_spread);
  nll += random_walk(trap_catchability, sd * trap_q_ratio);
  nll += random_walk(gill_catchability, sd * gill_q_ratio);
  nll += random_walk(trap_inflection, sd * inflection_ratio);

  vector<Type> n(ages), trap_total(years), gill_total(years), parents(years - lag);
  std::vector<vector<Type>> numbers(years), log_survival(years);
  n.setZero();
  n.segment(1, initial_numbers.size()) = initial_numbers.exp();
  for (int y = 0; y < years; y++) {
    n(0) = exp(recruitment(y));
    vector<Type> x = length.col(y).vec();
    Type inflection = exp(trap_inflection(y));
    Type trap_f = exp(trap_catchability(y)) * trap_effort(y) *
                  (Type(1) + exp(slope * (inflection - reference_length)));
    Type gill_f = exp(gill_catchability(y)) * gill_effort(y);
    vector<Type> trap = trap_f / over_logistic(x, inflection, slope);
    vector<Type> gill = lognormal(x, gill_median, curvature);
    vector<Type> minus_z = Type(-m) - trap - gill_f * gill, alive = n * minus_z.exp();
    vector<Type> mean_numbers = (alive - n) / minus_z;
    trap *= mean_numbers;
    gill *= mean_numbers;
    trap_total(y) = (trap * trap_per_fish.col(y).vec()).sum();
    gill_total(y) = gill_f * (gill * gill_per_fish.col(y).vec()).sum();
    nll += trap_composition.misfit(trap, y) + gill_composition.misfit(gill, y);
    if (y < years - lag)
      parents(y) = (n * (spawning_time * minus_z).exp() * eggs.col(y).vec()).sum();
    numbers[y] = n;
    log_survival[y] = minus_z;
    n.tail(last) = alive.head(last);
    n(last) += alive(last);
  }
  nll += trap_catch.misfit(trap_total, sd) + gill_catch.misfit(gill_total, sd);
  nll += ricker(recruitment, parents, recruitment_alpha, recruitment_beta, sd * recruitment_ratio,
                bias_correction);

  if (first_year_sd.size()) {  // toward the steady state of the first year's recruits and mortality
    vector<Type> steady(ages);
    steady(0) = recruitment(0);
    for (int a = 1; a < ages; a++) steady(a) = steady(a - 1) + log_survival[0](a - 1);
    steady(last) -= log(Type(1) - exp(log_survival[0](last)));
    nll += normals(vector<Type>(numbers[0].log() - steady), first_year_sd(0));
  }

  if (has_survey) {
    DATA_STRUCT(survey_index, Total);
    DATA_STRUCT(survey_composition, Composition);
    DATA_SCALAR(survey_time);
    SCALAR(survey_catchability);
    SCALAR(survey_inflection);
    SCALAR(survey_slope);
    Type q = exp(survey_catchability), inflection = exp(survey_inflection), rise = exp(survey_slope);
    vector<Type> index(years);
    for (int y = 0; y < years; y++) {
      vector<Type> x = length.col(y).vec();
      vector<Type> seen =
          numbers[y] * (survey_time * log_survival[y]).exp() / over_logistic(x, inflection, rise);
      index(y) = q * seen.sum();
      nll += survey_composition.misfit(seen, y);
    }
    nll += survey_index.misfit(index, sd);
  }
  return nll;
}
