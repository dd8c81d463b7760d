//! `CREATE SERVICE CLASS`, `CREATE WORKLOAD`, and their opposites.

use std::ops::RangeInclusive;

use asterism_dialect::command::{WorkloadAction, WorkloadCommand, option_values};
use asterism_dialect::{fold_identifier, position_of, write_expression};
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use asterism_storage::{Change, ServiceClass, Workload, Workloads};
use datafusion::sql::sqlparser::ast::{Expr, Ident, Spanned};

use super::{Execution, Outcome};
use crate::settings::bytes;

const OPTIONS: [&str; 6] =
    ["priority", "cpu_weight", "concurrency", "memory_limit", "query_memory_limit", "spill_limit"];
const LEAST_BYTES: usize = 1_000_000;
const CLASS: &str = "service class";
const WORKLOAD: &str = "workload";

fn undefined(kind: &str, name: &Ident) -> Error {
    let table = if kind == CLASS { "service_classes" } else { "workloads" };
    let message = format!("{kind} {} does not exist", quote_identifier(&fold_identifier(name)));
    Error::new(SqlState::UNDEFINED_OBJECT, message)
        .with_hint(format!("asterism.{table} lists those that do."))
        .at(position_of(name.span))
}

fn duplicate(kind: &str, name: &str) -> Error {
    Error::new(
        SqlState::DUPLICATE_OBJECT,
        format!("{kind} {} exists already", quote_identifier(name)),
    )
    .with_hint("CREATE OR REPLACE changes it.")
}

fn service_class(options: &[(Ident, Vec<Expr>)]) -> Result<ServiceClass> {
    let mut class = ServiceClass::DEFAULT;
    for (place, (written, values)) in options.iter().enumerate() {
        let (name, text) = (fold_identifier(written), option_values(values).join(", "));
        let invalid = |message: String| {
            Error::new(SqlState::INVALID_ARGUMENT, message).at(position_of(written.span))
        };
        let number = |range: RangeInclusive<usize>| {
            let (least, most) = (range.start(), range.end());
            let wrong =
                || invalid(format!("{name} takes a number from {least} to {most}, not '{text}'"));
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(wrong)
        };
        let size = || {
            let wrong = || {
                invalid(format!("{name} takes a size of at least 1MB, as in '512MB', not '{text}'"))
            };
            bytes(&text).filter(|&size| size >= LEAST_BYTES).ok_or_else(wrong).map(Some)
        };
        match &*name {
            _ if options[..place].iter().any(|(other, _)| fold_identifier(other) == name) => {
                return Err(invalid(format!("{name} is given twice")));
            }
            "priority" => class.priority = number(0..=3)? as u8,
            "cpu_weight" => class.cpu_weight = number(1..=100)? as u8,
            "concurrency" => class.concurrency = Some(number(1..=u16::MAX.into())?),
            "memory_limit" => class.memory_limit = size()?,
            "query_memory_limit" => class.query_memory_limit = size()?,
            "spill_limit" => class.spill_limit = size()?,
            _ => {
                let best = nearest(&name, OPTIONS).unwrap_or_default();
                return Err(invalid(format!("a service class has no option {name}")).with_hint(
                    format!("Did you mean {best}? The options are {}.", OPTIONS.join(", ")),
                ));
            }
        }
    }
    Ok(class)
}

impl Execution<'_> {
    pub(super) fn workload(&mut self, command: &WorkloadCommand) -> Result<Outcome> {
        let mut all = Workloads::clone(self.scope.work.main.catalog().workloads());
        if self
            .change_workloads(&mut all, command)
            .map_err(|error| error.at(position_of(command.name.span)))?
        {
            self.scope.work.main.apply(Change::SetWorkloads(all.into()))?;
        }
        Ok(Outcome::Done)
    }

    /// Says whether it changed anything.
    fn change_workloads(&self, all: &mut Workloads, command: &WorkloadCommand) -> Result<bool> {
        let name = fold_identifier(&command.name);
        let place = all.rules.iter().position(|workload| workload.name == name);
        let missing = |kind, if_exists| {
            self.unless_missing(
                Err::<(), _>(undefined(kind, &command.name)),
                &command.name,
                if_exists,
            )
            .map(|_| false)
        };
        match &command.action {
            WorkloadAction::CreateClass { or_replace: false, .. } if all.class(&name).is_some() => {
                return Err(duplicate(CLASS, &name));
            }
            WorkloadAction::CreateClass { options, .. } => {
                _ = all.classes.insert(name, service_class(options)?)
            }
            WorkloadAction::CreateWorkload { or_replace: false, .. } if place.is_some() => {
                return Err(duplicate(WORKLOAD, &name));
            }
            WorkloadAction::CreateWorkload { predicate, class, .. } => {
                self.scope
                    .matches(predicate)
                    .map_err(|error| error.at(position_of(predicate.span())))?;
                all.class(&fold_identifier(class)).ok_or_else(|| undefined(CLASS, class))?;
                let workload = Workload {
                    name,
                    predicate: write_expression(predicate),
                    class: fold_identifier(class),
                };
                match place {
                    Some(place) => all.rules[place] = workload,
                    None => all.rules.push(workload),
                }
            }
            &WorkloadAction::DropClass { if_exists, cascade } => {
                if all.class(&name).is_none() {
                    return missing(CLASS, if_exists);
                }
                all.classes.remove(&name);
                // The default class only goes back to its first options.
                let is_user = |workload: &Workload| {
                    workload.class == name && name != ServiceClass::DEFAULT_NAME
                };
                if let Some(user) = all.rules.iter().find(|workload| is_user(workload) && !cascade)
                {
                    let (user, name) = (quote_identifier(&user.name), quote_identifier(&name));
                    return Err(Error::new(
                        SqlState::DEPENDENT_OBJECTS,
                        format!("workload {user} uses service class {name}"),
                    )
                    .with_hint("Add CASCADE to drop its workloads too."));
                }
                all.rules.retain(|workload| !is_user(workload));
            }
            &WorkloadAction::DropWorkload { if_exists } => {
                let Some(place) = place else { return missing(WORKLOAD, if_exists) };
                all.rules.remove(place);
            }
        }
        Ok(true)
    }
}
