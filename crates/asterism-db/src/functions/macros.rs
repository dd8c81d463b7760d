//! Functions that stand for an expression of their arguments. Unlike the dialect's rewrites, they
//! know the arguments' types.

use std::hash::{Hash, Hasher};

use arrow::datatypes::{DataType, FieldRef};
use asterism_values::Zone;
use datafusion::common::{Column, DFSchema, internal_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility, lit,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

use super::native::mismatch;

#[derive(Debug)]
pub(super) struct Macro {
    name: String,
    zone: Zone,
    signature: Signature,
    expand: fn(Call<'_>) -> Result<Expr>,
}

pub(super) struct Call<'a> {
    pub(super) name: &'a str,
    pub(super) zone: &'a Zone,
    pub(super) arguments: Vec<Expr>,
    pub(super) types: Vec<DataType>,
}

impl Call<'_> {
    pub(super) fn mismatch(&self) -> DataFusionError {
        mismatch(self.name.trim_start_matches('$'), &self.types)
    }

    /// The arguments, if there are this many.
    pub(super) fn take<const N: usize>(&mut self) -> Result<[Expr; N]> {
        std::mem::take(&mut self.arguments).try_into().map_err(|_| self.mismatch())
    }
}

impl Macro {
    pub(super) fn of(name: &str, zone: &Zone, expand: fn(Call<'_>) -> Result<Expr>) -> ScalarUDF {
        let signature = Signature::variadic_any(Volatility::Immutable);
        Self { name: name.to_owned(), zone: zone.clone(), signature, expand }.into()
    }

    fn expansion(&self, arguments: Vec<Expr>, schema: &DFSchema) -> Result<Expr> {
        let types = arguments.iter().map(|value| value.get_type(schema)).collect::<Result<_>>()?;
        (self.expand)(Call { name: &self.name, zone: &self.zone, arguments, types })
    }
}

/// What `expression` stands for, if it is a call of a macro.
pub(crate) fn expansion(expression: &Expr, schema: &DFSchema) -> Option<Result<Expr>> {
    let Expr::ScalarFunction(call) = expression else { return None };
    Some(call.func.inner().downcast_ref::<Macro>()?.expansion(call.args.clone(), schema))
}

impl ScalarUDFImpl for Macro {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the type of {} depends on its literals", self.name)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let (mut fields, mut arguments) = (Vec::new(), Vec::new());
        for (index, field) in call.arg_fields.iter().enumerate() {
            fields.push(field.as_ref().clone().with_name(index.to_string()));
            let literal = call.scalar_arguments.get(index).copied().flatten().cloned();
            arguments
                .push(literal.map_or_else(|| Column::from_name(index.to_string()).into(), lit));
        }
        let schema = DFSchema::from_unqualified_fields(fields.into(), Default::default())?;
        let (_, field) = self.expansion(arguments, &schema)?.to_field(&schema)?;
        Ok(field.as_ref().clone().with_name(&self.name).into())
    }

    /// A plan's macros are gone by now. This serves for an expression that is worked out alone.
    fn simplify(&self, arguments: Vec<Expr>, info: &SimplifyContext) -> Result<ExprSimplifyResult> {
        let expansion = self.expansion(arguments, info.schema())?;
        let coerced = ExprSimplifier::new(info.clone()).coerce(expansion, info.schema())?;
        Ok(ExprSimplifyResult::Simplified(coerced))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{} was not expanded", self.name)
    }
}

impl PartialEq for Macro {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Macro {}

impl Hash for Macro {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
