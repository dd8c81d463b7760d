//! Refuses `FILTER`, `OVER` and their like on a function that cannot use them. DataFusion 55 would ignore them,
//! and gives its planners no sight of them. This module can go once it refuses them itself.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    DuplicateTreatment, Expr, Function, FunctionArgumentClause, FunctionArgumentList,
    FunctionArguments, Spanned,
};

use crate::syntax_error::position_of;
use crate::syntax_tree::{take, values};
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

/// Whether DataFusion would pass over `DISTINCT` in this aggregate.
fn takes_all_rows(name: &str) -> bool {
    [
        "approx_percentile",
        "corr",
        "covar",
        "grouping",
        "mode",
        "nth_value",
        "percentile_disc",
        "regr_",
    ]
    .iter()
    .any(|start| name.starts_with(start))
}

pub(crate) fn check(call: &mut Function) -> Result<()> {
    let name = call.name.0.last().and_then(|part| part.as_ident());
    let name = name.map(fold_identifier).unwrap_or_default();
    let mut none =
        FunctionArgumentList { duplicate_treatment: None, args: Vec::new(), clauses: Vec::new() };
    let list = if let FunctionArguments::List(list) = &mut call.args { list } else { &mut none };
    let is_window = is_window_function(&name) && (call.over.is_some() || !is_aggregate(&name));
    let combines = is_aggregate(&name) && !is_window && name != "grouping";
    let is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
    let (count, plain) = (list.args.len(), values(&mut list.args).count());
    let is_ordered_set = name == "mode" || name.contains("percentile_") || name == "quantile_cont";
    let picks_a_value = name.ends_with("_value") || ["lag", "lead"].contains(&name.as_str());
    let varies = |value: &mut Expr| !matches!(value, Expr::Value(_));
    let has_order =
        list.clauses.iter().any(|own| matches!(own, FunctionArgumentClause::OrderBy(_)));
    let clauses = [
        (is_distinct && (!combines || takes_all_rows(&name)), "DISTINCT"),
        (is_distinct && plain < count, "DISTINCT with * or a named argument"),
        (call.filter.is_some() && !combines, "FILTER"),
        (!call.within_group.is_empty() && !combines, "WITHIN GROUP"),
        (call.over.is_some() && !combines && !is_window, "OVER"),
        (has_order && (!combines || is_ordered_set), "ORDER BY within its parentheses"),
        (
            !list.clauses.is_empty() && !combines && !picks_a_value,
            "a clause within its parentheses",
        ),
        (
            call.null_treatment.is_some() && !combines && !picks_a_value,
            "IGNORE NULLS or RESPECT NULLS",
        ),
        (count > 1 && ["first_value", "last_value"].contains(&name.as_str()), "a second argument"),
        (
            ["array_sort", "list_sort"].contains(&name.as_str())
                && values(&mut list.args).skip(1).any(varies),
            "an order that is not a constant",
        ),
    ];
    if let Some((_, clause)) = clauses.iter().find(|(is_present, _)| *is_present) {
        let error = Error::new(SqlState::WRONG_OBJECT_TYPE, format!("{name} cannot take {clause}"));
        let error = error.at(position_of(call.name.span()));
        return Err(match combines || is_window {
            true => error,
            false => {
                error.with_hint("It is not an aggregate. Check its spelling, and your parentheses.")
            }
        });
    }
    // A number is a constant here. DataFusion would take it for the place of a column in the table.
    for clause in &mut list.clauses {
        if let FunctionArgumentClause::OrderBy(keys) = clause {
            for key in keys.iter_mut().filter(|key| matches!(key.expr, Expr::Value(_))) {
                key.expr = Expr::Nested(take(&mut key.expr).into());
            }
        }
    }
    Ok(())
}
