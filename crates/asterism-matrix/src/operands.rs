//! Takes in the matrices of a product.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use asterism_error::Result;
use asterism_graph::{Entries, Job, KeySpace};
use rayon::prelude::*;

use crate::check::check_entries;
use crate::product::Product;
use crate::row::Matrices;
use crate::semiring::Semiring;

/// For `a`, `b` and the mask, the spaces of their rows and columns.
const SPACES: [[usize; 2]; 3] = [[0, 1], [1, 2], [0, 2]];

/// The matrices of one product, as they load.
pub struct Operands {
    /// The rows of `a`, its columns, which are the rows of `b`, and the columns of `b`; or one for them all.
    spaces: Vec<KeySpace>,
    /// For `a`, `b` and any mask, the input that it is.
    roles: Vec<usize>,
    inputs: Vec<Entries>,
    job: Arc<Job>,
}

impl Operands {
    /// The types are those of the keys: the rows of `a`, the rows of `b`, and the columns of `b`. `roles` numbers
    /// the inputs that `a`, `b` and any mask are. One input can play several only if the types are all alike.
    pub fn new(types: &[DataType; 3], roles: &[usize], job: &Arc<Job>) -> Result<Self> {
        let inputs: Vec<_> =
            (0..=roles.iter().copied().max().unwrap_or(0)).map(|_| Entries::new(job)).collect();
        let types = if inputs.len() < roles.len() { &types[..1] } else { types };
        let spaces =
            types.iter().map(|data_type| KeySpace::new(data_type, job)).collect::<Result<_>>()?;
        Ok(Self { spaces, roles: roles.to_vec(), inputs, job: Arc::clone(job) })
    }

    /// Adds batches of row keys, column keys and doubles to an input, on the current rayon pool.
    pub fn push(&mut self, input: usize, batches: &[Arc<[ArrayRef]>]) -> Result<()> {
        batches.iter().try_for_each(|entries| check_entries(entries))?;
        self.inputs[input]
            .push(SPACES[input].map(|space| &self.spaces[space % self.spaces.len()]), batches)
    }

    /// Builds the matrices on the current rayon pool. `is_complement` says which side of any mask is wanted.
    pub fn multiply(self, semiring: Semiring, is_complement: bool) -> Result<Product> {
        let spaces: Vec<_> = self
            .spaces
            .into_par_iter()
            .map(|space| space.numbered(&self.inputs).map(Arc::new))
            .collect::<Result<_>>()?;
        let sides =
            |role: usize| SPACES[role].map(|space| Arc::clone(&spaces[space % spaces.len()]));
        let build = |(input, entries): (usize, Entries)| {
            entries.into_rows(sides(input).each_ref().map(Arc::as_ref)).map(Arc::new)
        };
        let inputs: Vec<_> =
            self.inputs.into_iter().enumerate().map(build).collect::<Result<_>>()?;
        let playing = |&input: &usize| Arc::clone(&inputs[input]);
        let mask = self.roles.get(2).map(|input| (playing(input), is_complement));
        Product::new(
            Matrices {
                a: playing(&self.roles[0]),
                b: playing(&self.roles[1]),
                mask,
                semiring,
                job: self.job,
            },
            sides(2),
        )
    }
}
