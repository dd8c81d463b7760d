//! The schema `asterism`.

use asterism_cluster::{Health, Status};
use asterism_contract::planner::{ArgumentFacts, Facts, InputFacts, InputKind};
use asterism_error::quote_identifier;
use asterism_query::{Quota, stored_definition};
use asterism_storage::{Distribution, Name, Object, PUBLIC, Power, ServiceClass};

use super::table::{Row, Table, Time, built};
use crate::run::{Run, now};
use crate::scope::Scope;

pub(super) const TABLES: &[Table] = &[
    built(
        "function_parameters",
        "function_name position:int4 role name description required:bool default_value common:bool takes",
        function_parameters,
    ),
    built("functions", "name summary inputs arguments output example kind definition", functions),
    built("installed_files", "name bytes:int8 functions", installed_files),
    built(
        "queries",
        "id:int8 pid:int4 user_name service_class state sqlstate started_at:timestamptz seconds:float8 \
         queued_seconds:float8 row_count:int8 memory:int8 peak_memory:int8 spill:int8 peak_spill:int8 function_name \
         edges_read:int8 superstep:int8 active_vertices:int8 messages:int8 query",
        queries,
    ),
    built(
        "resources",
        "memory_limit:int8 memory:int8 spill_limit:int8 spill:int8 cached_columns:int8",
        resources,
    ),
    built(
        "service_classes",
        "name priority:int4 cpu_weight:int4 concurrency:int4 memory_limit:int8 query_memory_limit:int8 \
         spill_limit:int8 running:int4 queued:int4 memory:int8",
        service_classes,
    ),
    built(
        "table_versions",
        "table_name version:int8 committed_at:timestamptz row_count:int8",
        table_versions,
    ),
    built(
        "tables",
        "table_schema table_name distribute_by order_by retention row_count:int8 file_count:int8 bytes:int8",
        tables,
    ),
    built(
        "workers",
        "address state since:timestamptz problem losses:int8 threads:int4 memory_limit:int8 memory:int8 spill:int8 tasks:int4",
        workers,
    ),
    built("workloads", "position:int4 name predicate service_class", workloads),
];

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn functions(scope: &Scope) -> Vec<Row> {
    let optional =
        |name: &str, required| if required { name.to_owned() } else { format!("[{name}]") };
    let input = |input: &InputFacts| optional(&input.name, input.required);
    let argument = |argument: &ArgumentFacts| match &argument.default {
        Some(default) => format!("{}={default}", argument.name),
        None => optional(&argument.name, argument.required),
    };
    let row = |facts: &Facts| {
        let first = ["key", "[Accumulate columns]"].into_iter().filter(|_| facts.per_vertex);
        let first = first.chain(facts.carried.as_deref());
        let output =
            list(first.chain(facts.results.iter().map(|result| &*result.name)).map(str::to_owned));
        row![
            facts.name,
            facts.summary,
            list(facts.inputs.iter().map(input)),
            list(facts.arguments.iter().map(argument)),
            output,
            facts.example,
            facts.family.to_string(),
            scope.functions.0.get(&facts.name).and_then(|function| stored_definition(function)),
        ]
    };
    scope.functions.0.iter().map(row).collect()
}

fn function_parameters(scope: &Scope) -> Vec<Row> {
    let input = |input: &InputFacts| {
        let takes = match input.kind {
            InputKind::Edges => "edges",
            InputKind::Vertices => "vertices",
            InputKind::Keyed { .. } => "keyed",
            InputKind::Dimension => "dimension",
            InputKind::Rows => "rows",
        };
        let InputFacts { name, description, required, common, .. } = input;
        row!["input", name, description, *required, None::<&str>, *common, takes]
    };
    let argument = |argument: &ArgumentFacts| {
        let ArgumentFacts { name, description, required, default, common, .. } = argument;
        row![
            "argument",
            name,
            description,
            *required,
            default.as_deref(),
            *common,
            argument.takes()
        ]
    };
    let rows = |facts: &Facts| -> Vec<Row> {
        let own = facts.inputs.iter().map(input).chain(facts.arguments.iter().map(argument));
        own.zip(1_usize..)
            .map(|(rest, position)| [row![facts.name, position], rest].concat())
            .collect()
    };
    scope.functions.0.iter().flat_map(rows).collect()
}

fn installed_files(scope: &Scope) -> Vec<Row> {
    let (files, libraries) =
        (&scope.work.main.catalog().library().files, &scope.context.engine.libraries);
    let functions =
        |file| Some(list(libraries.names_in(file).into_iter())).filter(|names| !names.is_empty());
    files.iter().map(|(name, file)| row![name, file.contents.len(), functions(file)]).collect()
}

impl Scope {
    /// Whether the role may see what a user runs.
    pub(super) fn watches(&self, user: &str) -> bool {
        self.acts_as(user) || self.acts_as(Power::ReadAllStatistics.role())
    }

    fn visible_tables(&self) -> impl Iterator<Item = (&Name, &asterism_storage::Table)> {
        let all = self.work.tables().map(|(name, table)| (name, &**table));
        all.filter(|(name, _)| self.sees(&Object::Relation(Name::clone(name))))
    }
}

fn queries(scope: &Scope) -> Vec<Row> {
    let row = |run: &Run| {
        let (course, (function, figures)) =
            (run.course.lock().clone(), run.activity.last_call().unzip());
        let seconds = (course.ended_at.unwrap_or_else(now) - run.started_at) as f64 / 1e6;
        let figures = figures.as_ref();
        let queued =
            course.queued_microseconds + course.queued_since.map_or(0, |since| now() - since);
        row![
            run.id,
            run.pid,
            run.user,
            course.class.as_deref(),
            course.state(),
            course.failure.map(|state| state.code()),
            Time(run.started_at),
            seconds,
            queued as f64 / 1e6,
            course.rows,
            run.allowance.memory().used(),
            run.allowance.memory().peak(),
            run.allowance.spilled().used(),
            run.allowance.spilled().peak(),
            function,
            figures.map(|f| f.edges),
            figures.map(|f| f.supersteps),
            figures.map(|f| f.active),
            figures.map(|f| f.messages),
            run.text,
        ]
    };
    scope
        .context
        .engine
        .roster
        .runs()
        .iter()
        .filter(|run| scope.watches(&run.user))
        .map(|run| row(run))
        .collect()
}

fn resources(scope: &Scope) -> Vec<Row> {
    let (memory, spilled) =
        (scope.context.engine.budget.memory(), scope.context.engine.budget.spilled());
    let limit = |quota: &Quota| i64::try_from(quota.limit()).ok();
    vec![row![
        limit(memory),
        memory.used(),
        limit(spilled),
        spilled.used(),
        scope.context.engine.columns.bytes()
    ]]
}

fn service_classes(scope: &Scope) -> Vec<Row> {
    let mut classes = scope.work.main.catalog().workloads().classes.clone();
    classes.entry(ServiceClass::DEFAULT_NAME.to_owned()).or_insert(ServiceClass::DEFAULT);
    let row = |(name, class): (&String, &ServiceClass)| {
        let (running, queued, memory) = scope.context.engine.queue.load_of(name);
        row![
            name,
            u16::from(class.priority),
            u16::from(class.cpu_weight),
            class.concurrency,
            class.memory_limit,
            class.query_memory_limit,
            class.spill_limit,
            running,
            queued,
            memory,
        ]
    };
    classes.iter().map(row).collect()
}

fn workers(scope: &Scope) -> Vec<Row> {
    let row = |(address, health): (&str, Option<Health>)| {
        let Some(Health { status, since, losses }) = health else {
            return row![address, "unknown"];
        };
        let since = Time(chrono::DateTime::<chrono::Utc>::from(since).timestamp_micros());
        match status {
            Err(problem) => row![address, "down", since, problem, losses],
            Ok(Status { threads, memory_limit, memory, spilled, tasks, .. }) => {
                row![
                    address,
                    "up",
                    since,
                    None::<&str>,
                    losses,
                    threads,
                    memory_limit,
                    memory,
                    spilled,
                    tasks
                ]
            }
        }
    };
    scope.context.engine.cluster.iter().flat_map(|cluster| cluster.health()).map(row).collect()
}

fn workloads(scope: &Scope) -> Vec<Row> {
    let rules = scope.work.main.catalog().workloads().rules.iter().zip(1..);
    rules
        .map(|(rule, position): (_, usize)| row![position, rule.name, rule.predicate, rule.class])
        .collect()
}

fn table_versions(scope: &Scope) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, table) in
        scope.visible_tables().filter(|(name, _)| name.schema != crate::names::TEMPORARY)
    {
        let name = if name.schema == PUBLIC {
            name.name.clone()
        } else {
            format!("{}.{}", name.schema, name.name)
        };
        rows.extend(
            table.versions().map(|version| {
                row![name, version.number, Time(version.committed_at()), version.rows]
            }),
        );
    }
    rows
}

fn tables(scope: &Scope) -> Vec<Row> {
    let row = |(name, table): (&Name, &asterism_storage::Table)| {
        let (definition, (files, bytes)) = (table.definition(), table.size());
        let find = |id: &u32| definition.columns.iter().find(|column| column.id == *id);
        let named = |ids: &[u32]| {
            list(ids.iter().filter_map(find).map(|column| quote_identifier(&column.name)))
        };
        let distribution =
            definition.distribution.as_ref().map(|distribution| match distribution {
                Distribution::Hash(ids) => format!("HASH ({})", named(ids)),
                Distribution::Replication => "REPLICATION".to_owned(),
            });
        let order = Some(named(&definition.order_by)).filter(|names| !names.is_empty());
        let retention = &scope.work.transaction(name).catalog().retention(Some(table)).text;
        row![
            name.schema,
            name.name,
            distribution,
            order,
            retention,
            table.live().len(),
            files,
            bytes
        ]
    };
    scope.visible_tables().map(row).collect()
}
