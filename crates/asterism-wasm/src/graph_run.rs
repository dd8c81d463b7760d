//! The imports of a graph function: one partition's state, as the guest reads and changes it.

use std::ops::Range;
use std::sync::Arc;

use asterism_contract::arrow::array::{ArrayRef, AsArray};
use asterism_contract::arrow::datatypes::UInt32Type;
use asterism_contract::*;
use asterism_graph::bytes_of;

use crate::columns::Readable;
use crate::limits::Limits;
use crate::manifest::{Fold, Type};
use crate::memory::Memory;
use crate::negotiation::{Agreed, numbered};
use crate::{breach, columns};

/// A message waits here, and again in the engine.
pub(crate) const MESSAGE_BYTES: usize = 2 * size_of::<(u32, i64)>();

/// For each local vertex, what its neighbours have sent it.
pub(crate) struct Combined {
    pub(crate) fold: Fold,
    pub(crate) fold_bits: fn(Fold, i64, i64) -> i64,
    pub(crate) messages: Buffer<i64>,
    pub(crate) has_one: Buffer<bool>,
}

pub(crate) struct Run {
    pub(crate) agreed: Arc<Agreed>,
    pub(crate) partition: Partition,
    pub(crate) selected: Vec<u32>,
    pub(crate) is_emitting: bool,
    pub(crate) inbox: Vec<(u32, i64)>,
    pub(crate) outbox: Vec<(VertexId, i64)>,
    pub(crate) combined: Option<Combined>,
    pub(crate) receivers: Vec<u32>,
    pub(crate) globals: Vec<Option<f64>>,
    pub(crate) partials: Vec<Option<f64>>,
    pub(crate) halts: bool,
    pub(crate) rows: Vec<Rows>,
}

impl Run {
    fn vertices(&self, first: u32, count: u32) -> Result<Range<u32>> {
        let end = first.checked_add(count).filter(|&end| end <= self.partition.owned());
        Ok(first..end.ok_or_else(|| {
            breach(format!("it named a vertex beyond the {} that it owns", self.partition.owned()))
        })?)
    }

    fn id(&self, id: u32) -> Result<VertexId> {
        if (id as usize) < self.partition.vertex_count() {
            Ok(VertexId::from_bits(id))
        } else {
            Err(breach(format!("the graph has no vertex with the id {id}")))
        }
    }

    fn in_superstep(&self) -> Result<()> {
        if self.is_emitting { Err(breach("the loop has ended")) } else { Ok(()) }
    }

    pub(crate) fn vertex_count(&self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<u32> {
        Ok(self.partition.vertex_count() as u32)
    }

    pub(crate) fn owned_count(&self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<u32> {
        Ok(self.partition.owned())
    }

    pub(crate) fn vertex_ids(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (first, count, ids): (u32, u32, u32),
    ) -> Result<()> {
        memory.write(
            ids,
            self.vertices(first, count)?.map(|vertex| self.partition.id(vertex).to_bits()),
        )
    }

    pub(crate) fn degrees(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (first, count, degrees): (u32, u32, u32),
    ) -> Result<()> {
        let degree =
            |vertex| u32::try_from(self.partition.out_edges().degree(vertex)).unwrap_or(u32::MAX);
        memory.write(degrees, self.vertices(first, count)?.map(degree))
    }

    pub(crate) fn edges(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (vertex, targets, weights): (u32, u32, u32),
    ) -> Result<()> {
        let mut edges = Vec::new();
        self.partition
            .out_edges()
            .reader()
            .for_each(self.vertices(vertex, 1)?.start, |target, weight| {
                edges.push((target, weight))
            });
        memory
            .write(targets, edges.iter().map(|&(target, _)| self.partition.id(target).to_bits()))?;
        if weights == 0 {
            Ok(())
        } else {
            memory.write(weights, edges.iter().map(|&(_, weight)| weight))
        }
    }

    pub(crate) fn select_vertices(
        &mut self,
        _: &Memory<'_>,
        _: &Limits,
        (first, count): (u32, u32),
    ) -> Result<()> {
        self.vertices(first, count).map(|vertices| self.selected = vertices.collect())
    }

    pub(crate) fn listed(
        &self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (input, vertices, most): (u32, u32, u32),
    ) -> Result<u32> {
        let offer = numbered(&self.agreed.terms.inputs, input, "input")
            .ok()
            .filter(|_| input > 0)
            .ok_or_else(|| breach(format!("input {input} is not one of its own")))?;
        let listed =
            offer.as_ref().map(|(input, _)| self.partition.vertices_in(*input)).unwrap_or_default();
        memory
            .write(vertices, listed.iter().copied().take(most as usize))
            .map(|()| listed.len() as u32)
    }

    pub(crate) fn receive(
        &mut self,
        memory: &mut Memory<'_>,
        _: &Limits,
        (vertices, messages, most): (u32, u32, u32),
    ) -> Result<u32> {
        let taken = self.inbox.split_off(self.inbox.len().saturating_sub(most as usize));
        memory.write(vertices, taken.iter().map(|&(vertex, _)| vertex))?;
        memory.write(messages, taken.iter().map(|&(_, bits)| bits)).map(|()| taken.len() as u32)
    }

    pub(crate) fn send(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, ids, messages): (u32, u32, u32),
    ) -> Result<()> {
        self.in_superstep()?;
        let mut sent = memory.read(ids, count)?.zip(memory.read(messages, count)?);
        limits.hold(count as usize * MESSAGE_BYTES)?;
        sent.try_for_each(|(id, bits)| self.id(id).map(|to| self.outbox.push((to, bits))))
    }

    pub(crate) fn send_to_neighbours(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, vertices, messages): (u32, u32, u32),
    ) -> Result<()> {
        self.in_superstep()?;
        for (vertex, bits) in memory.read(vertices, count)?.zip(memory.read(messages, count)?) {
            let (vertex, edges) = (self.vertices(vertex, 1)?.start, self.partition.out_edges());
            // One call can name a hub any number of times, and a tick interrupts only the guest's own code.
            if edges.degree(vertex) > 256 {
                limits.check(false)?;
            }
            let Some(Combined { fold, fold_bits, messages, has_one }) = &mut self.combined else {
                limits.hold(edges.degree(vertex) * MESSAGE_BYTES)?;
                edges.reader().for_each(vertex, |target, _| {
                    self.outbox.push((self.partition.id(target), bits))
                });
                continue;
            };
            edges.reader().for_each(vertex, |target, _| {
                let (message, had_one) = (
                    &mut messages[target as usize],
                    std::mem::replace(&mut has_one[target as usize], true),
                );
                *message = if had_one { fold_bits(*fold, *message, bits) } else { bits };
                self.receivers.extend((!had_one).then_some(target));
            });
        }
        Ok(())
    }

    pub(crate) fn aggregate(
        &mut self,
        _: &Memory<'_>,
        _: &Limits,
        (aggregator, value): (u32, f64),
    ) -> Result<()> {
        self.in_superstep()?;
        let fold =
            numbered(&self.agreed.guest.described().aggregators, aggregator, "aggregator")?.fold;
        match &mut self.partials[aggregator as usize] {
            Some(partial) => fold.combine(partial, value),
            none => *none = Some(value),
        }
        Ok(())
    }

    pub(crate) fn aggregated(
        &self,
        _: &Memory<'_>,
        _: &Limits,
        (aggregator,): (u32,),
    ) -> Result<f64> {
        Ok(numbered(&self.globals, aggregator, "aggregator")?.unwrap_or(f64::NAN))
    }

    pub(crate) fn halt(&mut self, _: &Memory<'_>, _: &Limits, (): ()) -> Result<()> {
        self.in_superstep().map(|()| self.halts = true)
    }

    pub(crate) fn emit(
        &mut self,
        memory: &Memory<'_>,
        limits: &mut Limits,
        (count, descriptors, origins): (u32, u32, u32),
    ) -> Result<()> {
        const BATCH_BYTES: usize = 512;
        let types = self.agreed.result_types();
        let results = columns::store(memory, descriptors, count, &types)?;
        if origins == 0 {
            return Err(breach("a graph function must say which vertex each row is for"));
        }
        let ids = memory
            .read(origins, count)?
            .map(|vertex| Ok(self.partition.id(self.vertices(vertex, 1)?.start)))
            .collect::<Result<Vec<_>>>()?;
        limits
            .hold(BATCH_BYTES * (1 + types.len()) + size_of_val(&ids[..]) + bytes_of(&results))?;
        let rows = results.into_iter().zip(types).try_fold(
            Rows::for_vertices::<()>(ids, &[]),
            |rows, (column, of)| {
                if of != Type::Vertex {
                    return Ok(rows.with_column(column));
                }
                column
                    .as_primitive::<UInt32Type>()
                    .iter()
                    .flatten()
                    .try_for_each(|id| self.id(id).map(drop))?;
                Ok(rows.with_vertex_column(column))
            },
        );
        rows.map(|rows| self.rows.push(rows))
    }
}

impl Readable for Run {
    fn column(&self, column: u32) -> Result<(ArrayRef, (&str, Type))> {
        let read = numbered(&self.agreed.terms.reads, column, "column")?;
        Ok((self.partition.vertex_column(read.column, &self.selected)?, (&read.name, read.of)))
    }
}
