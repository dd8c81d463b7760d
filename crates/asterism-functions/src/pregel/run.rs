//! The loop of a program. Each expression is worked out for some thousands of vertices or edges at a time.
//!
//! In one partition, a superstep of the program is one of the engine's. In several it is two, since the
//! messages must arrive before the update, and the aggregates before the next messages.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use asterism_contract::arrow::array::{
    ArrayRef, AsArray, Float64Array, Int64Array, UInt32Array, new_null_array,
};
use asterism_contract::arrow::compute::take;
use asterism_contract::*;
use rayon::prelude::*;

use super::Script;
use super::carrier::{Carrier, Partial};
use super::cells::Cells;
use super::inbox::{Inbox, Outbox};
use super::pull::Pull;
use super::scope::{Compiled, Origin};
use crate::parts::errors::arrow_bug;
use crate::parts::stream::BATCH_ROWS;
use crate::parts::workers::pieces;

/// The vertices that one task updates, and about how many edges one sends along.
const TASK_VERTICES: usize = 4096;
const TASK_EDGES: usize = 16_384;
/// Messages are delivered once each thread has done this many tasks, while they are in the cache.
const WAVE: usize = 4;

pub(super) struct Runner<M>(pub(super) Script, pub(super) PhantomData<M>);

/// What expressions read.
struct Values {
    state: Vec<Cells>,
    edge_columns: Vec<EdgeColumn>,
    totals: Vec<ArrayRef>,
    /// What those were made from, for checkpoints.
    partials: Vec<Partial>,
    /// `None` until the first.
    superstep: Option<u64>,
}

pub(super) struct Run<M> {
    values: Values,
    active: List<u32>,
    inbox: Inbox<M>,
    outboxes: Vec<Outbox<M>>,
    pull: Option<Pull>,
    awaits_mail: bool,
}

/// What one task sends along: some vertices, and the places of all or some of each one's edges.
#[derive(Default)]
struct Sending {
    senders: Vec<u32>,
    places: Vec<Range<usize>>,
}

/// A hub's edges are several tasks. A vertex with none is left out, so that `x / out_degree` is safe.
fn tasks(active: &[u32], edges: &Adjacency) -> impl Iterator<Item = Sending> {
    let (mut active, mut sender, mut rest) = (active.iter(), 0, 0..0);
    std::iter::from_fn(move || {
        let (mut task, mut room) = (Sending::default(), TASK_EDGES);
        while room > 0 {
            if rest.is_empty() {
                let Some(&next) = active.next() else { break };
                (sender, rest) = (next, edges.range(next));
                continue;
            }
            let count = room.min(rest.len());
            task.senders.push(sender);
            task.places.push(rest.start..rest.start + count);
            (rest.start, room) = (rest.start + count, room - count);
        }
        (room < TASK_EDGES).then_some(task)
    })
}

/// The rows of one evaluation.
#[derive(Default)]
struct Frame<'a> {
    vertices: &'a [u32],
    message: Option<ArrayRef>,
    old_state: Vec<Option<ArrayRef>>,
    /// If the rows are edges, then each one's place, target and weight.
    edges: (&'a [usize], &'a [u32], &'a [f64]),
}

impl Values {
    fn evaluate(
        &self,
        Compiled { expression, origins }: &Compiled,
        partition: &Partition,
        frame: &Frame<'_>,
    ) -> Result<ArrayRef> {
        let (vertices, rows) = (frame.vertices, frame.vertices.len());
        let integers = |values: &mut dyn Iterator<Item = usize>| {
            Arc::new(Int64Array::from_iter_values(values.map(|value| value as i64))) as ArrayRef
        };
        let absent = || Error::internal("a variable was used outside its scope");
        expression.evaluate(rows, |place| match origins[place] {
            Origin::Key(column) => partition.key_column(column, vertices),
            Origin::TargetKey(column) => partition.key_column(column, frame.edges.1),
            Origin::Given(column) => partition.vertex_column(column, vertices),
            Origin::State(column) => self.state[column].get(vertices),
            Origin::OldState(column) => frame.old_state[column].clone().ok_or_else(absent),
            Origin::OutDegree => Ok(integers(
                &mut vertices.iter().map(|&vertex| partition.out_edges().degree(vertex)),
            )),
            Origin::EdgeCount => {
                let degrees = partition.out_weights();
                Ok(Arc::new(Int64Array::from_iter_values(
                    vertices.iter().map(|&vertex| degrees[vertex as usize] as i64),
                )))
            }
            Origin::OutWeight => Ok(Arc::new(Float64Array::from_iter_values(
                vertices.iter().map(|&vertex| partition.out_weights()[vertex as usize]),
            ))),
            Origin::VertexCount => {
                Ok(Arc::new(Int64Array::from_value(partition.vertex_count() as i64, rows)))
            }
            Origin::Superstep => Ok(Arc::new(self.superstep.map_or_else(
                || Int64Array::new_null(rows),
                |number| Int64Array::from_value(number as i64, rows),
            ))),
            Origin::Message => frame.message.clone().ok_or_else(absent),
            Origin::Total(index) => {
                take(&self.totals[index], &UInt32Array::from_value(0, rows), None)
                    .map_err(arrow_bug)
            }
            Origin::Edge(column) => self.edge_columns[column].at(frame.edges.0.iter().copied()),
            Origin::EdgeWeight => Ok(Arc::new(Float64Array::from(frame.edges.2.to_vec()))),
        })
    }
}

impl<M: Carrier> Runner<M> {
    /// Sets the state of some vertices with `values`, and aggregates over them. Returns those that changed, if that matters.
    fn update<'s>(
        &self,
        run: &Run<M>,
        partition: &Partition,
        step: &mut Superstep<'_, M>,
        vertices: &[u32],
        values: impl Iterator<Item = (usize, &'s Compiled)> + Clone + Sync,
    ) -> Result<List<u32>> {
        let (Script { state, totals, combiner, .. }, known, messages) =
            (&self.0, &run.values, &run.inbox.messages);
        let update = |vertices: &[u32]| -> Result<(Vec<u32>, Vec<Partial>)> {
            partition.check_cancelled()?;
            let message = M::into_column(
                vertices.iter().map(|&vertex| messages[vertex as usize].clone()),
                &combiner.data_type,
            )?;
            let old = |column: usize| {
                let is_used = totals.iter().any(|total| {
                    total.value.uses().any(|origin| origin == Origin::OldState(column))
                });
                is_used.then(|| known.state[column].get(vertices)).transpose()
            };
            let frame = Frame {
                vertices,
                message: Some(message),
                old_state: (0..state.len()).map(old).collect::<Result<_>>()?,
                ..Frame::default()
            };
            let typed = |(column, value): (usize, &Compiled)| {
                let new = convert(
                    &known.evaluate(value, partition, &frame)?,
                    state[column].expression.data_type(),
                );
                Ok((column, new.map_err(|error| value.expression.formula().blame(&error))?))
            };
            let mut changed = vec![false; vertices.len()];
            for (column, new) in values.clone().map(typed).collect::<Result<Vec<_>>>()? {
                known.state[column].set(partition, vertices, &new, &mut changed)?;
            }
            let partials = totals
                .iter()
                .map(|total| {
                    total.reduction.partial(&known.evaluate(&total.value, partition, &frame)?)
                })
                .collect::<Result<_>>()?;
            Ok((
                vertices
                    .iter()
                    .zip(changed)
                    .filter(|(_, changed)| *changed && !self.0.updates_all)
                    .map(|(&vertex, _)| vertex)
                    .collect(),
                partials,
            ))
        };
        let mut changed = partition.list();
        for wave in vertices.chunks(TASK_VERTICES * 8 * WAVE * rayon::current_num_threads()) {
            for (vertices, partials) in
                wave.par_chunks(TASK_VERTICES).map(update).collect::<Result<Vec<_>>>()?
            {
                changed.extend_from_slice(&vertices)?;
                totals
                    .iter()
                    .zip(partials)
                    .for_each(|(total, partial)| step.aggregate(&total.aggregate, partial));
            }
        }
        Ok(changed)
    }

    fn send(
        &self,
        known: &Values,
        partition: &Partition,
        Sending { senders, places }: &Sending,
        outbox: &mut Outbox<M>,
    ) -> Result<()> {
        partition.check_cancelled()?;
        let (message, mut edges) = (&self.0.message, partition.out_edges().reader());
        if !message.uses_edges() {
            let values = M::from_column(&known.evaluate(
                message,
                partition,
                &Frame { vertices: senders, ..Frame::default() },
            )?)?;
            for (places, value) in places.iter().zip(values) {
                value.into_iter().for_each(|value| {
                    edges.runs_at(places.clone(), |targets, _| {
                        targets.iter().for_each(|&target| outbox.send(target, value.clone()))
                    })
                });
            }
            return Ok(());
        }
        let (mut sources, mut targets, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for (&sender, places) in senders.iter().zip(places) {
            edges.runs_at(places.clone(), |run, run_weights| {
                targets.extend_from_slice(run);
                weights.extend_from_slice(run_weights.unwrap_or_default());
            });
            sources.resize(targets.len(), sender);
        }
        weights.resize(targets.len(), 1.0);
        let places: Vec<_> = places.iter().cloned().flatten().collect();
        let values = known.evaluate(
            message,
            partition,
            &Frame { vertices: &sources, edges: (&places, &targets, &weights), ..Frame::default() },
        )?;
        targets.iter().zip(M::from_column(&values)?).for_each(|(&target, value)| {
            value.into_iter().for_each(|value| outbox.send(target, value))
        });
        Ok(())
    }

    fn send_all(
        &self,
        Run { values, active, inbox, outboxes, pull, .. }: &mut Run<M>,
        partition: &Partition,
        step: &mut Superstep<'_, M>,
    ) -> Result<()> {
        if let Some(pull) = pull {
            let evaluate = |vertices: &[u32]| {
                f64::from_column(&values.evaluate(
                    &self.0.message,
                    partition,
                    &Frame { vertices, ..Frame::default() },
                )?)
            };
            step.count_local_messages(pull.run(partition, &mut inbox.messages, evaluate)?);
            step.note_activity(active.len(), Traversal::Pull);
            for ghost in partition.ghosts() {
                inbox.messages[ghost as usize]
                    .take()
                    .into_iter()
                    .for_each(|sum| step.send(partition.id(ghost), sum));
            }
            return Ok(());
        }
        step.note_activity(active.len(), Traversal::Push);
        let mut tasks = tasks(active, partition.out_edges());
        while let wave @ [_, ..] = &Vec::from_iter(tasks.by_ref().take(outboxes.len()))[..] {
            let outboxes = &mut outboxes[..wave.len()];
            wave.par_iter()
                .zip(&mut *outboxes)
                .try_for_each(|(task, outbox)| self.send(values, partition, task, outbox))?;
            step.count_local_messages(outboxes.iter().map(Outbox::len).sum());
            inbox.deliver(outboxes)?;
        }
        if !partition.is_whole() {
            inbox.take_from(partition.owned(), |ghost, message| {
                step.send(partition.id(ghost), message)
            });
        }
        Ok(())
    }

    fn finish_totals(&self, values: &mut Values) -> Result<()> {
        let totals = self.0.totals.iter().zip(&values.partials);
        values.totals = totals
            .map(|(total, partial)| total.reduction.finish(Some(partial)))
            .collect::<Result<_>>()?;
        Ok(())
    }

    /// Takes in the aggregates of the last superstep, and says whether it was the last.
    fn is_over(
        &self,
        values: &mut Values,
        partition: &Partition,
        step: &Superstep<'_, M>,
    ) -> Result<bool> {
        let Script { totals, halt, most_supersteps, active, updates_all, .. } = &self.0;
        let aggregated = totals.iter().map(|total| step.aggregated(&total.aggregate));
        values.partials = aggregated.map(|partial| partial.cloned().unwrap_or_default()).collect();
        self.finish_totals(values)?;
        if let Some(halt) = halt.as_ref().filter(|_| values.superstep.is_some()) {
            let holds =
                values.evaluate(halt, partition, &Frame { vertices: &[0], ..Frame::default() })?;
            if holds.as_boolean().true_count() > 0 {
                return Ok(true);
            }
        }
        let (next, active) = (
            values.superstep.map_or(0, |last| last + 1),
            step.aggregated(active).copied().unwrap_or(0),
        );
        let is_cut_off = Some(next) == *most_supersteps;
        if is_cut_off && active > 0 && (halt.is_some() || !updates_all) {
            let unfinished = if *updates_all {
                "short of HaltWhen".to_owned()
            } else {
                format!("with {active} of the vertices still active")
            };
            partition.notice(&format!("stopped at MaxIterNum({next}) {unfinished}"));
        }
        values.superstep = Some(next);
        Ok(is_cut_off || active == 0)
    }
}

impl<M: Carrier> PartitionProgram for Runner<M> {
    type State = Run<M>;
    type Message = M;

    const LEVEL: &str = "SQL vertex";

    fn combiner(&self) -> Option<impl Combiner<M>> {
        Some(self.0.combiner.clone())
    }

    fn initialize(&self, partition: &Partition, step: &mut Superstep<'_, M>) -> Result<Run<M>> {
        let (mut active, inbox) = (partition.list(), Inbox::new(partition, self.0.combiner.fold)?);
        active.extend(0..partition.owned())?;
        let edge_columns = self.0.message.uses().filter(|origin| matches!(origin, Origin::Edge(_)));
        let values = Values {
            state: self
                .0
                .state
                .iter()
                .map(|value| Cells::new(partition, value.expression.data_type()))
                .collect::<Result<_>>()?,
            edge_columns: (0..edge_columns.count())
                .map(|column| partition.edge_column(column))
                .collect::<Result<_>>()?,
            totals: self
                .0
                .totals
                .iter()
                .map(|total| new_null_array(&total.reduction.data_type, 1))
                .collect(),
            partials: vec![Partial::default(); self.0.totals.len()],
            superstep: None,
        };
        let outboxes = (0..WAVE * rayon::current_num_threads()).map(|_| inbox.outbox()).collect();
        let run = Run {
            values,
            active,
            inbox,
            outboxes,
            pull: self.0.pulls.then(|| Pull::new(partition)).transpose()?,
            awaits_mail: false,
        };
        self.update(&run, partition, step, &run.active, self.0.state.iter().enumerate())?;
        step.aggregate(&self.0.active, run.active.len() as u64);
        Ok(run)
    }

    fn compute(
        &self,
        run: &mut Run<M>,
        partition: &Partition,
        step: &mut Superstep<'_, M>,
    ) -> Result<()> {
        if std::mem::take(&mut run.awaits_mail) {
            step.messages().for_each(|(vertex, message)| run.outboxes[0].send(vertex, message));
            run.inbox.deliver(&mut run.outboxes[..1])?;
        } else if self.is_over(&mut run.values, partition, step)? {
            step.halt_all();
            return Ok(());
        } else {
            self.send_all(run, partition, step)?;
            if !partition.is_whole() {
                run.awaits_mail = true;
                step.aggregate(&self.0.active, 0);
                return Ok(());
            }
        }
        let mut receivers = partition.list();
        run.inbox.take_receivers(&mut receivers)?;
        let values = self.0.updates.iter().map(|(column, value)| (*column, value));
        let changed = self.update(
            run,
            partition,
            step,
            if self.0.updates_all { &run.active } else { &receivers },
            values,
        )?;
        run.inbox.clear(&receivers);
        if !self.0.updates_all {
            run.active = changed;
        }
        step.aggregate(&self.0.active, run.active.len() as u64);
        Ok(())
    }

    const KEEPS_CHECKPOINTS: bool = true;

    fn checkpoint(&self, run: &mut Run<M>, _: &Partition, archive: &mut Archive<'_>) -> Result<()> {
        run.values.state.iter_mut().try_for_each(|cells| cells.checkpoint(archive))?;
        archive.record(&mut run.values.superstep)?;
        archive.records(&mut run.values.partials)?;
        self.finish_totals(&mut run.values)?;
        archive.record(&mut run.awaits_mail)?;
        archive.list(&mut run.active)?;
        if run.awaits_mail { run.inbox.checkpoint(archive) } else { Ok(()) }
    }

    fn emit(
        self: Arc<Self>,
        run: Run<M>,
        partition: Arc<Partition>,
        _: &mut Superstep<'_, M>,
    ) -> Result<RowStream> {
        let state = run.values.state;
        Ok(Box::new(pieces(partition.owned() as usize, BATCH_ROWS).map(move |vertices| {
            let vertices = Vec::from_iter(vertices);
            let rows =
                Rows::for_vertices::<()>(vertices.iter().map(|&vertex| partition.id(vertex)), &[]);
            state.iter().try_fold(rows, |rows, cells| Ok(rows.with_column(cells.get(&vertices)?)))
        })))
    }
}
