//! What another process needs in order to complete the same contract. A completed one is code, and cannot travel.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use asterism_contract::Variable;
use asterism_contract::planner::{Agreed, Call, Evaluator, Function, Services};
use asterism_dialect::formula_tokens;
use asterism_error::{Error, Result, SqlState};
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions, new_empty_array};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::DataFusionError;
use datafusion::physical_expr::PhysicalExpr;

/// A call, and the planner's answers to all that the function asked. With those a worker needs no catalog,
/// and `now()` is the same on each.
pub struct Recipe {
    /// The name of the function that negotiates.
    pub function: String,
    /// The contents and the manifest of the package that has it, if one does.
    pub package: Option<(Arc<[u8]>, String)>,
    /// Its arguments and its inputs' columns.
    pub call: Call,
    /// What it asked for.
    pub answers: Answers,
}

/// Each kind in the order in which it was asked for.
#[derive(Clone, Default)]
pub struct Answers {
    /// Expressions.
    pub compiled: Vec<Result<Compiled>>,
    /// The contents of installed files.
    pub files: Vec<Result<Arc<[u8]>>>,
    /// The setting of that name.
    pub package_timeout: Option<Duration>,
}

/// An expression that is ready to run outside any plan.
#[derive(Clone)]
pub struct Compiled {
    /// It is over `columns`.
    pub expression: Arc<dyn PhysicalExpr>,
    /// The variables that it uses.
    pub columns: SchemaRef,
    /// Their places in its scope.
    pub uses: Vec<usize>,
    /// Puts DataFusion's errors in SQL's words.
    pub translate: fn(DataFusionError) -> Error,
}

impl Compiled {
    pub(crate) fn evaluator(self) -> Result<Evaluator> {
        let Self { expression, columns, uses, translate } = self;
        let data_type = expression.data_type(&columns).map_err(translate)?;
        let empty = new_empty_array(&data_type);
        let evaluate = move |arrays, rows| {
            // With no rows there is nothing to fail on, though a constant part would still be worked out.
            if rows == 0 {
                return Ok(Arc::clone(&empty));
            }
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            let batch = RecordBatch::try_new_with_options(Arc::clone(&columns), arrays, &options)?;
            expression.evaluate(&batch)?.into_array(rows)
        };
        let evaluate = Arc::new(move |arrays, rows| evaluate(arrays, rows).map_err(translate));
        Ok(Evaluator { data_type, uses, evaluate })
    }
}

impl Recipe {
    /// Has this process's own copy of the function complete its contract.
    pub fn negotiate(&self, function: &Function) -> Result<Agreed> {
        function.negotiate(&self.call, &Replay(self.answers.clone().into()))
    }
}

struct Replay(RefCell<Answers>);

fn next<T>(answers: &mut Vec<Result<T>>) -> Result<T> {
    if answers.is_empty() {
        let message = "the function asks a worker for more than it asked the server";
        return Err(Error::new(SqlState::FUNCTION_BROKEN, message));
    }
    answers.remove(0)
}

impl Services for Replay {
    fn tokens(&self, text: &str) -> Result<Vec<String>> {
        formula_tokens(text)
    }

    fn compile(&self, _: &str, _: &[Variable]) -> Result<Evaluator> {
        next(&mut self.0.borrow_mut().compiled)?.evaluator()
    }

    fn installed_file(&self, _: &str) -> Result<Arc<[u8]>> {
        next(&mut self.0.borrow_mut().files)
    }

    fn package_timeout(&self) -> Option<Duration> {
        self.0.borrow().package_timeout
    }
}
