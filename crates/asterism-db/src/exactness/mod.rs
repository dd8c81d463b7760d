//! Rewrites the expressions for which DataFusion would silently give another value than PostgreSQL:
//! casts that cut a fraction off or know no `uuid`, integer arithmetic that wraps around,
//! comparisons of intervals and arrays, and some aggregates of floats.

mod aggregates;
mod coercion;
mod floats;
mod guards;
mod orders;
mod shown_types;
mod sorted_inputs;
mod unions;
mod window_keys;

use std::sync::Arc;

use arrow::array::Datum;
use arrow::compute::kernels::numeric;
use arrow::datatypes::DataType;
use asterism_error::{Error, SqlState};
use asterism_values::{can_convert, convert, differs_from_arrow, sql_type_name};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};
use datafusion::optimizer::analyzer::type_coercion::{TypeCoercion, TypeCoercionRewriter};
use datafusion::optimizer::{Analyzer, AnalyzerRule};
use datafusion::physical_expr_common::datum::apply;

use aggregates::mended;
pub(crate) use coercion::is_finer;
use coercion::{compared_types, typed};
use floats::{can_be_undefined, compared_by_bits, unsign_zeros, with_usual_nans};
use guards::{guarded, is_total, misleads};
use orders::{ordered_within, with_sortable_keys};
use shown_types::wider_types;
pub(crate) use shown_types::{may_show_other_types, showing_its_type};
use sorted_inputs::with_inputs_order;
use unions::aligned;
pub(crate) use window_keys::with_keys_below;

use crate::errors::{external, translate};
use crate::functions::{expansion, has_nested_order, interval_length, nested_order, opaque};
use crate::rewriting::{keeping_names, retyped};

/// DataFusion's rules, between ours: it coerces types, and so adds casts of its own.
pub(crate) fn analyzer_rules() -> Vec<Arc<dyn AnalyzerRule + Send + Sync>> {
    let mut rules = Analyzer::new().rules;
    // `grouping(x)` is resolved before this, while `x` still looks the same as in `GROUP BY`.
    let coercion = rules.iter().position(|rule| rule.name() == TypeCoercion::new().name());
    let coercion = coercion.expect("DataFusion coerces types");
    rules.insert(coercion, Arc::new(Rewrite("written_casts", written)));
    rules.insert(coercion, Arc::new(Replan("sorted_inputs", with_inputs_order)));
    rules.push(Arc::new(Rewrite("exact_values", exact)));
    rules.push(Arc::new(Replan("orders", |step| {
        with_sortable_keys(step)?.transform_data(with_keys_below)
    })));
    rules
}

/// A rule for expressions.
#[derive(Debug)]
struct Rewrite(&'static str, fn(Expr, &DFSchema) -> Result<Transformed<Expr>>);

impl AnalyzerRule for Rewrite {
    fn name(&self) -> &str {
        self.0
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |node: LogicalPlan| {
            let schema = merge_schema(&node.inputs());
            let node = keeping_names(node, |expression| (self.1)(expression, &schema))?;
            // The steps above must see this one's final types. A union shows those of its first branch.
            Ok(Transformed::yes(match node.data {
                LogicalPlan::Union(union) => TypeCoercionRewriter::coerce_union(aligned(union)?)?,
                LogicalPlan::Join(mut join) if let Some(types) = wider_types(&join) => {
                    join.left = retyped(Arc::unwrap_or_clone(join.left), types.into_iter())?.into();
                    LogicalPlan::Join(join).recompute_schema()?
                }
                other => other.recompute_schema()?,
            }))
        };
        Ok(plan.transform_up_with_subqueries(rewrite)?.data)
    }
}

/// A rule for whole steps.
#[derive(Debug)]
struct Replan(&'static str, fn(LogicalPlan) -> Result<Transformed<LogicalPlan>>);

impl AnalyzerRule for Replan {
    fn name(&self) -> &str {
        self.0
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(self.1)?.data)
    }
}

/// `value` as another type, by the rules for storing it in a column.
pub(crate) fn converted(value: Expr, schema: &DFSchema, to: &DataType) -> Result<Expr, Error> {
    let from = value.get_type(schema).map_err(translate)?;
    if !can_convert(&from, to) {
        let message = format!("cannot cast {} to {}", sql_type_name(&from), sql_type_name(to));
        return Err(Error::new(SqlState::TYPE_MISMATCH, message));
    }
    Ok(if from == *to { value } else { Exact::Cast(to.clone()).call(vec![value]) })
}

/// Before coercion: expands macros, and settles the types of literals and the casts as written.
pub(crate) fn written(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expression.transform_up(|expression| match expansion(&expression, schema) {
        Some(expanded) => Ok(Transformed::yes(expanded?)),
        None => typed(expression, schema)?
            .transform_data(|typed| exact_cast(typed, schema))?
            .transform_data(|call| ordered_within(call, schema)),
    })
}

fn exact_cast(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Expr::Cast(cast) = &expression else { return Ok(Transformed::no(expression)) };
    let (Ok(from), to) = (cast.expr.get_type(schema), cast.field.data_type()) else {
        return Ok(Transformed::no(expression));
    };
    // Reading text also goes through ours, whose errors name the value in SQL's words.
    let is_reading =
        from.is_string() && (to.is_numeric() || to.is_temporal() || *to == DataType::Boolean);
    if !is_reading
        && !misleads(&from, to)
        && !differs_from_arrow(&from, to)
        && can_convert(&from, to)
    {
        return Ok(Transformed::no(expression));
    }
    converted((*cast.expr).clone(), schema, to).map(Transformed::yes).map_err(external)
}

pub(crate) fn exact(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expression.transform_up(|expression| match expression {
        Expr::BinaryExpr(BinaryExpr { left, op, right })
            if matches!(op, Operator::Plus | Operator::Minus | Operator::Multiply)
                && let Ok(integer) = right.get_type(schema)
                && integer.is_integer()
                && left.get_type(schema).is_ok_and(|other| other == integer) =>
        {
            // A chain is one call, since DataFusion takes cubic time over nested ones.
            let checked = Exact::Checked(op, integer);
            let is_same = |own: &Function| own.exact == checked;
            let mut operands = match *left {
                Expr::ScalarFunction(call)
                    if call.func.inner().downcast_ref().is_some_and(is_same) =>
                {
                    call.args
                }
                left => vec![left],
            };
            operands.push(*right);
            Ok(Transformed::yes(checked.call(operands)))
        }
        Expr::Negative(value)
            if let Ok(integer) = value.get_type(schema)
                && integer.is_integer() =>
        {
            let zero = lit(ScalarValue::new_zero(&integer)?);
            Ok(Transformed::yes(Exact::Checked(Operator::Minus, integer).call(vec![zero, *value])))
        }
        value
            if can_be_undefined(&value)
                && let Ok(float @ (DataType::Float32 | DataType::Float64)) =
                    value.get_type(schema) =>
        {
            Ok(Transformed::yes(Exact::UsualNan(float).call(vec![value])))
        }
        // DataFusion forgets that the query may give no row, once it finds that its column has no NULLs.
        Expr::ScalarSubquery(query)
            if !is_total(&query.subquery) || !query.subquery.schema().field(0).is_nullable() =>
        {
            Ok(Transformed::yes(opaque(Expr::ScalarSubquery(query))))
        }
        call @ (Expr::AggregateFunction(_) | Expr::WindowFunction(_)) => mended(call, schema),
        spans
            if compared_types(&spans, schema)
                .is_some_and(|all| matches!(all[0], DataType::Interval(_))) =>
        {
            spans.map_children(|span| Ok(Transformed::yes(interval_length(span))))
        }
        ordering @ (Expr::Between(_)
        | Expr::BinaryExpr(BinaryExpr {
            op: Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq,
            ..
        })) if compared_types(&ordering, schema)
            .is_some_and(|all| all.iter().all(has_nested_order)) =>
        {
            ordering.map_children(|side| Ok(Transformed::yes(nested_order(side))))
        }
        mut other => {
            unsign_zeros(compared_by_bits(&mut other), schema);
            guarded(other, schema).transform_data(|other| exact_cast(other, schema))
        }
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Exact {
    Cast(DataType),
    Checked(Operator, DataType),
    UsualNan(DataType),
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Function {
    exact: Exact,
    name: String,
    signature: Signature,
}

impl Exact {
    fn call(self, arguments: Vec<Expr>) -> Expr {
        let name = match &self {
            Self::Cast(to) => format!("to_{}", sql_type_name(to).replace(' ', "_")),
            Self::Checked(Operator::Plus, _) => "add".to_owned(),
            Self::Checked(Operator::Minus, _) => "subtract".to_owned(),
            Self::Checked(..) => "multiply".to_owned(),
            Self::UsualNan(_) => "usual_nan".to_owned(),
        };
        self.function(name).call(arguments)
    }

    fn function(self, name: String) -> ScalarUDF {
        let signature = Signature::variadic_any(Volatility::Immutable);
        ScalarUDF::new_from_impl(Function { exact: self, name, signature })
    }
}

pub(crate) fn is_exact(function: &ScalarUDF) -> bool {
    function.inner().is::<Function>()
}

/// The function of this name, for a plan that is finished and so has the type of its result already.
pub(crate) fn exact_function(name: &str) -> ScalarUDF {
    let exact = match name {
        "add" => Exact::Checked(Operator::Plus, DataType::Null),
        "subtract" => Exact::Checked(Operator::Minus, DataType::Null),
        "multiply" => Exact::Checked(Operator::Multiply, DataType::Null),
        "usual_nan" => Exact::UsualNan(DataType::Null),
        _ => Exact::Cast(DataType::Null),
    };
    exact.function(name.to_owned())
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        let (Exact::Cast(result) | Exact::Checked(_, result) | Exact::UsualNan(result)) =
            &self.exact;
        Ok(result.clone())
    }

    fn return_field_from_args(
        &self,
        call: datafusion::logical_expr::ReturnFieldArgs<'_>,
    ) -> Result<arrow::datatypes::FieldRef> {
        let is_nullable = call.arg_fields.iter().any(|field| field.is_nullable());
        Ok(arrow::datatypes::Field::new(&self.name, self.return_type(&[])?, is_nullable).into())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        type Kernel = fn(&dyn Datum, &dyn Datum) -> arrow::error::Result<arrow::array::ArrayRef>;
        let to = call.return_type();
        let kernel: Kernel = match (&self.exact, &call.args[0]) {
            (Exact::Cast(_), ColumnarValue::Array(values)) => {
                return convert(values, to).map(ColumnarValue::Array).map_err(external);
            }
            (Exact::Cast(_), ColumnarValue::Scalar(value)) => {
                let value = convert(&value.to_array()?, to).map_err(external)?;
                return ScalarValue::try_from_array(&value, 0).map(ColumnarValue::Scalar);
            }
            (Exact::UsualNan(_), values) => return with_usual_nans(values),
            (Exact::Checked(Operator::Plus, _), _) => numeric::add,
            (Exact::Checked(Operator::Minus, _), _) => numeric::sub,
            (Exact::Checked(..), _) => numeric::mul,
        };
        let step = |so_far: ColumnarValue, next| apply(&so_far, next, kernel);
        call.args[1..].iter().try_fold(call.args[0].clone(), step)
    }
}
