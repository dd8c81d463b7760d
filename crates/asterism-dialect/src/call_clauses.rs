//! Refuses `FILTER`, `OVER` and their like on a function that cannot use them. DataFusion 55 would ignore them,
//! and gives its planners no sight of them. This module can go once it refuses them itself.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{DuplicateTreatment, Function, FunctionArguments, Spanned};

use crate::syntax_error::position_of;
use crate::words::fold_identifier;

const AGGREGATES: &str = "any_value approx_distinct approx_median approx_percentile_cont \
    approx_percentile_cont_with_weight array_agg avg bit_and bit_or bit_xor bool_and bool_or corr count covar \
    covar_pop covar_samp every first_value grouping last_value max mean median min mode nth_value percentile_cont \
    percentile_disc quantile_cont regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope regr_sxx \
    regr_sxy regr_syy stddev stddev_pop stddev_samp string_agg sum var var_pop var_population var_samp \
    var_sample variance";
const WINDOW_FUNCTIONS: &str = "cume_dist dense_rank first_value lag last_value lead nth_value ntile percent_rank rank row_number";

/// Whether a function of this name combines a group's rows.
pub fn is_aggregate(name: &str) -> bool {
    AGGREGATES.split(' ').any(|known| known == name)
}

/// Whether one takes `OVER`, other than as an aggregate.
pub fn is_window_function(name: &str) -> bool {
    WINDOW_FUNCTIONS.split(' ').any(|known| known == name)
}

pub(crate) fn check(call: &Function) -> Result<()> {
    let name = call.name.0.last().and_then(|part| part.as_ident());
    let name = name.map(fold_identifier).unwrap_or_default();
    let is_window = is_window_function(&name);
    if is_aggregate(&name) && !(is_window && call.over.is_some()) {
        return Ok(());
    }
    let list = if let FunctionArguments::List(list) = &call.args { Some(list) } else { None };
    let is_distinct =
        list.and_then(|list| list.duplicate_treatment) == Some(DuplicateTreatment::Distinct);
    let inner = list.and_then(|list| list.clauses.first()).map(ToString::to_string);
    let clauses = [
        is_distinct.then_some("DISTINCT"),
        call.filter.as_ref().map(|_| "FILTER"),
        call.within_group.first().map(|_| "WITHIN GROUP"),
        call.over.as_ref().filter(|_| !is_window).map(|_| "OVER"),
        call.null_treatment.filter(|_| !is_window).map(|_| "IGNORE NULLS or RESPECT NULLS"),
        inner.as_deref().filter(|_| !is_window),
    ];
    let Some(clause) = clauses.into_iter().flatten().next() else { return Ok(()) };
    let message = format!("{name} is not an aggregate, and cannot take {clause}");
    Err(Error::new(SqlState::WRONG_OBJECT_TYPE, message)
        .with_hint("Check its spelling and its parentheses: the clause belongs to the aggregate's own call.")
        .at(position_of(call.name.span())))
}
