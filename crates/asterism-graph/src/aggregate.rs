//! The aggregator engine: partial values from threads and partitions roll up into global ones,
//! which every vertex can read in the next superstep.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use arrow::array::ArrayRef;
use asterism_error::Result;

use crate::checkpoint::Archive;
use crate::record::Record;

/// Rolls inputs of type `T` up into one value. `merge` must be commutative and associative.
pub trait Aggregator<T>: Send + Sync + 'static {
    /// The rolled-up value.
    type Value: Record;
    /// The name that `EXPLAIN` shows.
    fn name(&self) -> &str;
    /// The value of one input alone.
    fn start(&self, input: T) -> Self::Value;
    /// Folds `other` into `into`.
    fn merge(&self, into: &mut Self::Value, other: Self::Value);
}

/// Counts its inputs.
#[derive(Clone, Copy, Debug)]
pub struct Count;

impl Aggregator<()> for Count {
    type Value = u64;

    fn name(&self) -> &str {
        "count"
    }

    fn start(&self, (): ()) -> u64 {
        1
    }

    fn merge(&self, into: &mut u64, other: u64) {
        *into += other;
    }
}

/// When an aggregator forgets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reset {
    /// At every superstep: it shows the inputs of the one before.
    Stepwise,
    /// Never: it shows the inputs of all supersteps so far.
    Continuous,
}

/// A program's handle to an aggregator `A`, with inputs `T`, that its contract registered.
pub struct Aggregate<A, T> {
    index: usize,
    aggregator: Arc<A>,
    input: PhantomData<fn(T)>,
}

impl<A, T> Clone for Aggregate<A, T> {
    fn clone(&self) -> Self {
        Self { aggregator: Arc::clone(&self.aggregator), ..*self }
    }
}

/// One aggregator's value, whatever its type.
trait Slot: Any + Send + Sync {
    fn empty(&self) -> Box<dyn Slot>;
    fn snapshot(&self) -> Box<dyn Slot>;
    fn clear(&mut self);
    /// Moves the value of `other` into this one.
    fn absorb(&mut self, other: &mut dyn Slot);
    fn take_columns(&mut self) -> Option<Vec<ArrayRef>>;
    fn merge_columns(&mut self, columns: &[ArrayRef]) -> Result<()>;
    fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()>;
}

struct TypedSlot<A: Aggregator<T>, T> {
    aggregator: Arc<A>,
    value: Option<A::Value>,
}

impl<A: Aggregator<T>, T> TypedSlot<A, T> {
    #[inline]
    fn merge(&mut self, other: A::Value) {
        match &mut self.value {
            Some(value) => self.aggregator.merge(value, other),
            None => self.value = Some(other),
        }
    }
}

const FOREIGN: &str = "an aggregator was used outside the contract that registered it";

impl<A: Aggregator<T>, T: 'static> Slot for TypedSlot<A, T> {
    fn empty(&self) -> Box<dyn Slot> {
        Box::new(Self { aggregator: Arc::clone(&self.aggregator), value: None })
    }

    fn snapshot(&self) -> Box<dyn Slot> {
        Box::new(Self { aggregator: Arc::clone(&self.aggregator), value: self.value.clone() })
    }

    fn clear(&mut self) {
        self.value = None;
    }

    fn absorb(&mut self, other: &mut dyn Slot) {
        let other: &mut Self = (other as &mut dyn Any).downcast_mut().expect(FOREIGN);
        if let Some(value) = other.value.take() {
            self.merge(value);
        }
    }

    fn take_columns(&mut self) -> Option<Vec<ArrayRef>> {
        self.value.take().map(|value| A::Value::to_columns(&[&value]))
    }

    fn merge_columns(&mut self, columns: &[ArrayRef]) -> Result<()> {
        self.merge(A::Value::read(columns, 0)?);
        Ok(())
    }

    fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        let mut values = Vec::from_iter(self.value.take());
        let outcome = archive.vec(&mut values);
        self.value = values.pop();
        outcome
    }
}

struct Registered {
    description: String,
    reset: Reset,
    prototype: Box<dyn Slot>,
}

/// The aggregators that a contract registered.
#[derive(Default)]
pub struct Aggregators(Vec<Registered>);

impl Aggregators {
    /// Adds one.
    pub fn register<T: 'static, A: Aggregator<T>>(
        &mut self,
        name: &str,
        aggregator: A,
        reset: Reset,
    ) -> Aggregate<A, T> {
        let mode = if reset == Reset::Stepwise { "stepwise" } else { "continuous" };
        let description = format!("{name}: {mode} {}", aggregator.name());
        let aggregator = Arc::new(aggregator);
        let slot = TypedSlot::<A, T> { aggregator: Arc::clone(&aggregator), value: None };
        self.0.push(Registered { description, reset, prototype: Box::new(slot) });
        Aggregate { index: self.0.len() - 1, aggregator, input: PhantomData }
    }

    pub(crate) fn values(&self) -> Values {
        Values { slots: self.0.iter().map(|a| a.prototype.empty()).collect(), updated: false }
    }

    /// Clears the stepwise values of `globals`, ready for the next superstep's partial values.
    pub(crate) fn reset_stepwise(&self, globals: &mut Values) {
        for (registered, slot) in self.0.iter().zip(&mut globals.slots) {
            if registered.reset == Reset::Stepwise {
                slot.clear();
            }
        }
    }
}

impl fmt::Display for Aggregators {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let descriptions: Vec<_> = self.0.iter().map(|a| a.description.as_str()).collect();
        write!(f, "[{}]", descriptions.join(", "))
    }
}

/// A value for each aggregator: a thread's, a partition's, or the global ones.
pub(crate) struct Values {
    slots: Vec<Box<dyn Slot>>,
    /// The "aggregators updated" halt bit.
    pub(crate) updated: bool,
}

impl Values {
    pub(crate) fn empty(&self) -> Self {
        Self { slots: self.slots.iter().map(|slot| slot.empty()).collect(), updated: false }
    }

    pub(crate) fn snapshot(&self) -> Self {
        Self { slots: self.slots.iter().map(|slot| slot.snapshot()).collect(), updated: false }
    }

    #[inline]
    pub(crate) fn add<T: 'static, A: Aggregator<T>>(&mut self, to: &Aggregate<A, T>, input: T) {
        let slot: &mut dyn Any = self.slots[to.index].as_mut();
        slot.downcast_mut::<TypedSlot<A, T>>().expect(FOREIGN).merge(to.aggregator.start(input));
        self.updated = true;
    }

    #[inline]
    pub(crate) fn get<T: 'static, A: Aggregator<T>>(
        &self,
        of: &Aggregate<A, T>,
    ) -> Option<&A::Value> {
        let slot: &dyn Any = self.slots[of.index].as_ref();
        slot.downcast_ref::<TypedSlot<A, T>>().expect(FOREIGN).value.as_ref()
    }

    pub(crate) fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        self.slots.iter_mut().try_for_each(|slot| slot.checkpoint(archive))
    }

    /// Moves `partial` into these values and leaves it empty.
    pub(crate) fn absorb(&mut self, partial: &mut Self) {
        if std::mem::take(&mut partial.updated) {
            self.updated = true;
            for (slot, partial) in self.slots.iter_mut().zip(&mut partial.slots) {
                slot.absorb(partial.as_mut());
            }
        }
    }

    /// Empties it into Arrow columns, which is how values leave a partition.
    pub(crate) fn take_columns(&mut self) -> Aggregated {
        self.updated = false;
        self.slots.iter_mut().map(|slot| slot.take_columns()).collect()
    }

    pub(crate) fn merge_columns(&mut self, values: &Aggregated) -> Result<()> {
        let mut pairs = self.slots.iter_mut().zip(values);
        pairs.try_for_each(|(slot, value)| value.iter().try_for_each(|own| slot.merge_columns(own)))
    }
}

/// For each aggregator that has a value, the columns of that.
pub type Aggregated = Vec<Option<Vec<ArrayRef>>>;
