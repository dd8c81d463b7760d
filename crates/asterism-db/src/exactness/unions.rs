//! A union's columns go by their places, but DataFusion 55's rules look for them in a branch by the union's names.
//! This module can go once they do not.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection, Union};

/// Gives every branch the union's names.
pub(super) fn aligned(Union { inputs, schema }: Union) -> Result<Union> {
    let names = schema.columns();
    let renamed = |branch: Arc<LogicalPlan>| {
        let columns = branch.schema().columns();
        if columns == names {
            return Ok(branch);
        }
        let values = columns.into_iter().zip(&names);
        let values = values
            .map(|(own, name)| Expr::from(own).alias_qualified(name.relation.clone(), &name.name));
        Ok(LogicalPlan::Projection(Projection::try_new(values.collect(), branch)?).into())
    };
    Ok(Union { inputs: inputs.into_iter().map(renamed).collect::<Result<_>>()?, schema })
}
