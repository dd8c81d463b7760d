//! A scalar function made of closures.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::{ArrayRef, StringViewArray};
use arrow::datatypes::DataType;
use asterism_error::{Error, SqlState};
use asterism_values::{PgType, convert, sql_type_name};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};

use crate::errors::external;

type ResultType = dyn Fn(&[DataType]) -> Result<DataType> + Send + Sync;
/// It is given the arguments and the number of rows.
type Body = dyn Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync;

pub(crate) struct Native {
    name: String,
    /// What tells it from others of its name. The optimiser takes equal calls for the same value.
    identity: String,
    signature: Signature,
    /// The types that NULLs and untyped parameters take, and how many arguments may be left out.
    takes: Option<(&'static [PgType], usize)>,
    /// Whether it gives a column even for constants.
    is_spread: bool,
    result: Box<ResultType>,
    body: Box<Body>,
}

pub(crate) fn mismatch(name: &str, types: &[DataType]) -> datafusion::error::DataFusionError {
    let types: Vec<_> = types.iter().map(sql_type_name).collect();
    external(
        Error::new(
            SqlState::UNDEFINED_FUNCTION,
            format!("there is no function {name}({})", types.join(", ")),
        )
        .with_hint("Check the number of arguments, and cast them if their types differ."),
    )
}

pub(crate) fn converted(values: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    convert(values, to).map_err(external)
}

impl Native {
    pub(crate) fn new(
        name: &str,
        result: DataType,
        body: impl Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self::typed(name, move |_| Ok(result.clone()), body)
    }

    /// One whose result's type depends on those of its arguments.
    pub(crate) fn typed(
        name: &str,
        result: impl Fn(&[DataType]) -> Result<DataType> + Send + Sync + 'static,
        body: impl Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        let signature = Signature::one_of(
            vec![TypeSignature::Nullary, TypeSignature::VariadicAny],
            Volatility::Immutable,
        );
        Self {
            name: name.to_owned(),
            identity: String::new(),
            signature,
            takes: None,
            is_spread: false,
            result: Box::new(result),
            body: Box::new(body),
        }
    }

    /// One that works a row at a time, on values as text, which suits those that are never hot. A
    /// NULL as the first argument gives NULL.
    pub(crate) fn on_text(
        name: &str,
        result: PgType,
        body: impl Fn(&Texts<'_>) -> Result<Option<String>, Error> + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, result.data_type(), move |columns, count| {
            converted(&by_row(columns, count, &body)?, &result.data_type())
        })
    }

    pub(crate) fn varying(mut self, volatility: Volatility) -> Self {
        self.signature.volatility = volatility;
        self
    }

    pub(crate) fn spread(self) -> Self {
        Self { is_spread: true, ..self }
    }

    pub(crate) fn identified(self, identity: &str) -> Self {
        Self { identity: identity.to_owned(), ..self }
    }

    pub(crate) fn unique(self) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        self.identified(&COUNT.fetch_add(1, Relaxed).to_string())
    }

    /// The last `optional` arguments may be left out.
    pub(crate) fn taking(mut self, types: &'static [PgType], optional: usize) -> ScalarUDF {
        if types.len() > optional {
            self.signature.type_signature = TypeSignature::UserDefined;
        }
        Self { takes: Some((types, optional)), ..self }.into()
    }

    pub(crate) fn call(self, arguments: Vec<Expr>) -> Expr {
        ScalarUDF::from(self).call(arguments)
    }
}

/// One row of arguments.
pub(crate) struct Texts<'a>(pub(crate) Vec<Option<&'a str>>);

impl<'a> Texts<'a> {
    pub(crate) fn get(&self, index: usize) -> Option<&'a str> {
        *self.0.get(index)?
    }

    pub(crate) fn first(&self) -> &'a str {
        self.get(0).unwrap_or_default()
    }

    pub(crate) fn number<T: std::str::FromStr>(&self, index: usize) -> Result<T, Error> {
        let text = self.get(index).unwrap_or("NULL");
        text.trim().parse().map_err(|_| {
            Error::new(SqlState::INVALID_TEXT, format!("'{text}' is not a number that fits here"))
        })
    }
}

pub(crate) fn by_row(
    columns: &[ArrayRef],
    count: usize,
    body: &dyn Fn(&Texts<'_>) -> Result<Option<String>, Error>,
) -> Result<ArrayRef> {
    use arrow::array::{Array, AsArray};
    let columns = columns
        .iter()
        .map(|column| converted(column, &DataType::Utf8View))
        .collect::<Result<Vec<_>>>()?;
    let value = |row| {
        let texts = Texts(
            columns
                .iter()
                .map(|column| column.is_valid(row).then(|| column.as_string_view().value(row)))
                .collect(),
        );
        if texts.0.first() == Some(&None) { Ok(None) } else { body(&texts) }
    };
    Ok(Arc::new((0..count).map(value).collect::<Result<StringViewArray, _>>().map_err(external)?))
}

impl ScalarUDFImpl for Native {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let takes = self.takes.map_or(&[][..], |(takes, _)| takes);
        let typed = |(index, own): (usize, &DataType)| {
            takes
                .get(index)
                .filter(|_| own.is_null())
                .map_or(own.clone(), |taken| taken.data_type())
        };
        Ok(types.iter().enumerate().map(typed).collect())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match self.takes {
            Some((takes, optional))
                if !(takes.len() - optional..=takes.len()).contains(&types.len()) =>
            {
                Err(mismatch(&self.name, types))
            }
            _ => (self.result)(types),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let is_constant =
            call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_)));
        let is_once =
            is_constant && !self.is_spread && self.signature.volatility != Volatility::Volatile;
        let count = if is_once { 1 } else { call.number_rows };
        let columns = call
            .args
            .iter()
            .map(|argument| argument.to_array(count))
            .collect::<Result<Vec<_>>>()?;
        let values = converted(&(self.body)(&columns, count)?, call.return_type())?;
        Ok(if is_once { ScalarValue::try_from_array(&values, 0)?.into() } else { values.into() })
    }
}

impl std::fmt::Debug for Native {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl PartialEq for Native {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.identity) == (&other.name, &other.identity)
    }
}

impl Eq for Native {}

impl Hash for Native {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}
