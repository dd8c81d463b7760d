//! Plans a product.

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::{Factors, Side};
use crate::map_reduce::Origin;
use crate::node::CallNode;
use crate::product::Product;
use crate::rewrites::tables::check_repeatable;

impl Factors {
    pub(super) fn plan(self) -> Result<LogicalPlan> {
        let Self { a, b, mask, semiring } = self;
        let keys = [a.key_type(Side::Rows), b.key_type(Side::Rows), b.key_type(Side::Columns)];
        let (mask, is_complement) = mask.map(|mask| (mask.matrix, mask.is_complement)).unzip();
        let (mut inputs, mut roles) = (Vec::new(), Vec::new());
        for matrix in [a, b].into_iter().chain(mask) {
            // A matrix that plays several parts is read and built once.
            let terms = matrix.terms()?;
            let can_share = keys.iter().all(|key| *key == keys[0])
                && check_repeatable("MxM", &terms, None).is_ok();
            let known = inputs.iter().position(|input| can_share && *input == terms);
            roles.push(known.unwrap_or(inputs.len()));
            inputs.extend(known.is_none().then_some(terms));
        }
        let product = Product { keys, roles, semiring, is_complement };
        CallNode::table(product.plan(), Origin::Product(product), inputs)
    }
}
