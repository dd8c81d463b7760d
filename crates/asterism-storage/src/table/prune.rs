//! Decides, from the catalog alone, which zones of a file a filter could match.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, UInt32Array, UInt64Array};
use datafusion::arrow::compute::take;
use datafusion::catalog::Session;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::utils::conjunction;
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};

use super::bucket::buckets;
use crate::catalog::{DataFile, Definition, Segment};

pub(super) struct Pruner<'a> {
    definition: &'a Definition,
    predicate: Option<Arc<PruningPredicate>>,
}

impl<'a> Pruner<'a> {
    pub(super) fn new(
        definition: &'a Definition,
        filters: &[Expr],
        session: &dyn Session,
    ) -> Result<Self> {
        let schema = definition.schema();
        let usable = filters.iter().filter(|filter| !filter.is_volatile()).cloned();
        let columns = DFSchema::try_from(Arc::clone(&schema))?;
        // A filter that cannot be planned here prunes nothing, and is applied above the scan as ever.
        let filter = conjunction(usable)
            .and_then(|filter| session.create_physical_expr(filter, &columns).ok());
        let predicate = filter.and_then(|filter| {
            PruningPredicateBuilder::new().with_file_schema(schema).build(filter)
        });
        Ok(Self { definition, predicate })
    }

    /// For each zone, whether it must be read.
    pub(super) fn zones(&self, segment: &Segment, file: &DataFile) -> Vec<bool> {
        let zones = Zones { definition: self.definition, segment, file };
        let kept = self.predicate.as_ref().and_then(|predicate| predicate.prune(&zones).ok());
        kept.unwrap_or_else(|| vec![true; file.zones.len()])
    }
}

struct Zones<'a> {
    definition: &'a Definition,
    segment: &'a Segment,
    file: &'a DataFile,
}

impl Zones<'_> {
    fn stored(&self, column: &Column) -> Option<&crate::Column> {
        self.definition.columns.iter().find(|stored| stored.name == column.name)
    }

    fn position_of(&self, column: &Column) -> Option<usize> {
        self.segment.position_of(self.stored(column)?.id)
    }

    /// `side` is 0 for the least values and 1 for the greatest.
    fn bounds(&self, column: &Column, side: u32) -> Option<ArrayRef> {
        let bounds = Some(self.file.bounds.column(self.position_of(column)?))
            .filter(|bounds| !bounds.data_type().is_null())?;
        take(
            bounds,
            &UInt32Array::from_iter_values(
                (0..self.file.zones.len() as u32).map(|zone| 2 * zone + side),
            ),
            None,
        )
        .ok()
    }
}

impl PruningStatistics for Zones<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, 0)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, 1)
    }

    fn num_containers(&self) -> usize {
        self.file.zones.len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        let position = self.position_of(column)?;
        Some(Arc::new(UInt64Array::from_iter_values(
            self.file.zones.iter().map(|zone| zone.nulls[position]),
        )))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(UInt64Array::from_iter_values(self.file.zones.iter().map(|zone| zone.rows))))
    }

    /// A zone of another bucket holds none of `values`.
    fn contained(&self, column: &Column, values: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        let stored = self.stored(column).filter(|stored| self.file.hash_key == [stored.id])?;
        let values = ScalarValue::iter_to_array(values.iter().cloned()).ok();
        let possible =
            buckets(&[&values.filter(|values| *values.data_type() == stored.data_type)?]).ok()?;
        let holds = |bucket: u8| (!possible.contains(&bucket)).then_some(false);
        Some(self.file.zones.iter().map(|zone| holds(zone.bucket?)).collect())
    }
}
