//! The tables of `pg_catalog` that are about this database.

use std::collections::BTreeMap;

use asterism_error::quote_identifier;
use asterism_storage::{Column, EVERYONE, Name, Object, Privilege, Relation, Rights};
use asterism_values::PgType;

use super::table::{Row, Table, Time, built, empty};
use super::{OWN_SCHEMA, all_columns};
use crate::names::{DATABASE, TEMPORARY};
use crate::roster::Presence;
use crate::scope::Scope;

const DATABASE_OID: u32 = 16_383;
const DEFAULT_COLLATION: u32 = 100;

pub(super) const TABLES: &[Table] = &[
    built("pg_attrdef", "adrelid:oid adnum:int2 adbin oid:oid=0", defaults),
    built(
        "pg_attribute",
        "attrelid:oid attname atttypid:oid attlen:int2 attnum:int2 attndims:int4 atttypmod:int4 attnotnull:bool atthasdef:bool \
         attcollation:oid attstattarget:int4=-1 attbyval:bool=f attalign:char=i attstorage:char=p attcompression:char= \
         atthasmissing:bool=f attidentity:char= attgenerated:char= attisdropped:bool=f attislocal:bool=t attinhcount:int4=0 \
         attacl:_text attoptions:_text attfdwoptions:_text",
        attributes,
    ),
    built("pg_auth_members", "roleid:oid member:oid grantor:oid=10 admin_option:bool=f", members),
    built(
        "pg_class",
        "oid:oid relname relnamespace:oid relowner:oid relkind:char relpersistence:char relnatts:int2 reltuples:float4 \
         relpages:int4 relacl:_text reltype:oid=0 reloftype:oid=0 relam:oid=0 relfilenode:oid=0 reltablespace:oid=0 \
         relallvisible:int4=0 reltoastrelid:oid=0 relhasindex:bool=f relisshared:bool=f relchecks:int2=0 relhasrules:bool=f \
         relhastriggers:bool=f relhassubclass:bool=f relrowsecurity:bool=f relforcerowsecurity:bool=f relispopulated:bool=t \
         relreplident:char=d relispartition:bool=f reloptions:_text relpartbound",
        classes,
    ),
    built("pg_cursors", "name is_holdable:bool is_binary:bool=f is_scrollable:bool=f", |scope| {
        scope.context.cursors.iter().map(|(name, is_held)| row![name, is_held]).collect()
    }),
    built(
        "pg_database",
        "oid:oid datname datacl:_text datdba:oid=10 encoding:int4=6 datlocprovider:char=c datistemplate:bool=f \
         datallowconn:bool=t datconnlimit:int4=-1 dattablespace:oid=1663 datcollate=C datctype=C daticulocale",
        |scope| vec![row![DATABASE_OID, DATABASE, scope.acl(&Object::Database)]],
    ),
    built("pg_description", "objoid:oid classoid:oid objsubid:int4 description", descriptions),
    built("pg_foreign_table", "ftrelid:oid ftserver:oid=0 ftoptions:_text", |scope| {
        let external = scope
            .work
            .relations()
            .filter(|(_, relation)| matches!(relation, Relation::External(_)));
        external.map(|(name, _)| row![scope.oids().relations.of(name)]).collect()
    }),
    built(
        "pg_foreign_server",
        "oid:oid srvname srvowner:oid=10 srvfdw:oid=0 srvtype srvversion srvacl:_text srvoptions:_text",
        |_| vec![row![0, "files"]],
    ),
    empty("pg_indexes", "schemaname tablename indexname tablespace indexdef"),
    empty(
        "pg_matviews",
        "schemaname matviewname matviewowner tablespace hasindexes:bool ispopulated:bool definition",
    ),
    built("pg_namespace", "oid:oid nspname nspowner:oid nspacl:_text", |scope| {
        let row = |name: &String| {
            let schema = Object::Schema(name.clone());
            row![scope.oids().schemas.of(name), name, scope.owner_oid(&schema), scope.acl(&schema)]
        };
        scope.oids().schemas.keys().map(row).collect()
    }),
    built(
        "pg_proc",
        "oid:oid proname pronamespace:oid prosrc proowner:oid=10 prolang:oid=12 procost:float4=1 prorows:float4=1000 \
         provariadic:oid=0 prokind:char=f prosecdef:bool=f proleakproof:bool=f proisstrict:bool=f proretset:bool=t \
         provolatile:char=s proparallel:char=s pronargs:int2=0 pronargdefaults:int2=0 prorettype:oid=2249 proargtypes:_oid={} \
         proallargtypes:_oid proargmodes:_text proargnames:_text probin prosqlbody proconfig:_text proacl:_text",
        |scope| {
            let (functions, schema) =
                (&scope.oids().functions, scope.oids().schemas.of(&OWN_SCHEMA.into()));
            functions.keys().map(|name| row![functions.of(name), name, schema, name]).collect()
        },
    ),
    built(
        "pg_roles",
        "oid:oid rolname rolsuper:bool rolcreaterole:bool rolcanlogin:bool rolinherit:bool=t rolcreatedb:bool=f \
         rolreplication:bool=f rolconnlimit:int4=-1 rolpassword=******** rolvaliduntil:timestamptz rolbypassrls:bool=f rolconfig:_text",
        |scope| {
            scope
                .roles()
                .map(|(name, oid, role)| {
                    row![oid, name, role.superuser, role.superuser, role.login]
                })
                .collect()
        },
    ),
    built("pg_settings", "name setting short_desc unit", |scope| {
        scope
            .context
            .settings
            .all()
            .map(|[name, value, meaning]| row![name, value, meaning])
            .collect()
    }),
    built(
        "pg_stat_activity",
        "datid:oid datname pid:int4 usesysid:oid usename application_name client_addr client_port:int4 backend_start:timestamptz \
         query_start:timestamptz state_change:timestamptz state query backend_type wait_event_type wait_event",
        |scope| {
            scope
                .context
                .engine
                .roster
                .connections()
                .iter()
                .map(|presence| activity(scope, presence))
                .collect()
        },
    ),
    built("pg_stat_user_tables", "relid:oid schemaname relname n_live_tup:int8", |scope| {
        let tables = scope.work.tables();
        tables
            .map(|(name, table)| {
                row![scope.oids().relations.of(name), name.schema, name.name, table.live().len()]
            })
            .collect()
    }),
    built(
        "pg_tables",
        "schemaname tablename tableowner tablespace hasindexes:bool=f hasrules:bool=f hastriggers:bool=f rowsecurity:bool=f",
        |scope| {
            let tables = scope.work.tables();
            tables.map(|(name, _)| row![name.schema, name.name, scope.owner_of(name)]).collect()
        },
    ),
    built(
        "pg_user",
        "usename usesysid:oid usesuper:bool usecreatedb:bool=f userepl:bool=f usebypassrls:bool=f passwd=******** valuntil:timestamptz useconfig:_text",
        |scope| {
            scope
                .roles()
                .filter(|(.., role)| role.login)
                .map(|(name, oid, role)| row![name, oid, role.superuser])
                .collect()
        },
    ),
    built("pg_views", "schemaname viewname viewowner definition", |scope| {
        let row = |(name, relation): (&Name, &Relation)| match relation {
            Relation::View(view) => {
                Some(row![name.schema, name.name, scope.owner_of(name), view.sql])
            }
            _ => None,
        };
        scope.work.relations().filter_map(row).collect()
    }),
];

impl Scope {
    fn roles(&self) -> impl Iterator<Item = (&String, Option<u32>, asterism_storage::Role)> {
        let roles = &self.oids().roles;
        roles.keys().filter_map(|name| Some((name, roles.of(name), self.access().role(name).ok()?)))
    }

    fn owner_oid(&self, object: &Object) -> Option<u32> {
        self.oids().roles.of(&match object {
            Object::Relation(name) => self.owner_of(name),
            other => self.access().rights(other).owner,
        })
    }

    /// Items such as `reader=r/owner`, or none if only the owner has rights.
    fn acl(&self, object: &Object) -> Option<Vec<String>> {
        let Rights { owner, mut grants } =
            Some(self.access().rights(object)).filter(|rights| !rights.grants.is_empty())?;
        grants.extend(object.privileges().iter().map(|privilege| (owner.clone(), *privilege)));
        let mut letters = BTreeMap::<_, String>::new();
        for (grantee, privilege) in grants {
            use Privilege::*;
            letters.entry((grantee != owner, grantee)).or_default().push(match privilege {
                Insert => 'a',
                Select => 'r',
                Update => 'w',
                Delete => 'd',
                Truncate => 'D',
                Usage => 'U',
                Create => 'C',
                Temporary => 'T',
                Connect => 'c',
            });
        }
        let shown =
            |role: &str| if role == EVERYONE { String::new() } else { quote_identifier(role) };
        Some(
            letters
                .iter()
                .map(|((_, grantee), letters)| {
                    format!("{}={letters}/{}", shown(grantee), shown(&owner))
                })
                .collect(),
        )
    }
}

fn classes(scope: &Scope) -> Vec<Row> {
    let oids = scope.oids();
    let row = |name: &Name| {
        let (relation, object) = (scope.work.get(name), Object::Relation(name.clone()));
        let (kind, rows, pages) = match relation {
            Some(Relation::Table(table)) => {
                ("r", table.live().len() as f64, table.size().1.div_ceil(8192))
            }
            Some(Relation::External(_)) => ("f", -1.0, 0),
            Some(Relation::View(_)) | None => ("v", -1.0, 0),
        };
        let width = relation.map(|relation| relation.columns().len());
        let width = width.or_else(|| Some(super::find(name)?.schema().ok()?.fields().len()));
        let persistence = if name.schema == TEMPORARY { "t" } else { "p" };
        row![
            oids.relations.of(name),
            name.name,
            oids.schemas.of(&name.schema),
            scope.owner_oid(&object),
            kind,
            persistence,
            width,
            rows,
            pages,
            scope.acl(&object)
        ]
    };
    oids.relations.keys().map(row).collect()
}

fn attributes(scope: &Scope) -> Vec<Row> {
    let row = |(name, place, column, pg_type): (Name, usize, Column, PgType)| {
        let is_text = matches!(pg_type.item().unwrap_or(pg_type), PgType::TEXT | PgType::VARCHAR);
        row![
            scope.oids().relations.of(&name),
            column.name,
            pg_type.oid(),
            pg_type.size(),
            place,
            i32::from(pg_type.item().is_some()),
            PgType::modifier(&column.data_type, column.max_length),
            column.not_null,
            column.default.is_some(),
            if is_text { DEFAULT_COLLATION } else { 0 },
        ]
    };
    all_columns(scope).into_iter().map(row).collect()
}

fn defaults(scope: &Scope) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, relation) in scope.work.relations() {
        let defaults =
            relation.columns().iter().zip(1_usize..).filter(|(column, _)| column.default.is_some());
        rows.extend(
            defaults.map(|(column, place)| {
                row![scope.oids().relations.of(name), place, column.default]
            }),
        );
    }
    rows
}

fn members(scope: &Scope) -> Vec<Row> {
    let groups = scope
        .roles()
        .flat_map(|(_, oid, role)| role.member_of.into_iter().map(move |group| (group, oid)));
    groups.map(|(group, member)| row![scope.oids().roles.of(&group), member]).collect()
}

fn descriptions(scope: &Scope) -> Vec<Row> {
    let (oids, pg_proc) =
        (scope.oids(), Name { schema: super::PG_CATALOG.into(), name: "pg_proc".into() });
    scope
        .functions
        .0
        .iter()
        .map(|facts| {
            row![
                oids.functions.of(&facts.name.to_lowercase()),
                oids.relations.of(&pg_proc),
                0,
                facts.summary
            ]
        })
        .collect()
}

fn activity(scope: &Scope, presence: &Presence) -> Row {
    let is_active = !scope.context.engine.roster.active(presence).is_empty();
    let facts = presence.facts.lock();
    let mut row = row![
        DATABASE_OID,
        DATABASE,
        presence.pid,
        scope.oids().roles.of(&presence.user),
        presence.user,
        facts.application
    ];
    if scope.watches(&presence.user) {
        let state = match facts.transaction.as_ref().map(|failure| failure.is_raised()) {
            _ if is_active => "active",
            None => "idle",
            Some(false) => "idle in transaction",
            Some(true) => "idle in transaction (aborted)",
        };
        let (address, run) =
            (presence.remote.as_ref().map(|remote| remote.address), facts.last_run.as_ref());
        row.extend(row![
            address.map(|address| address.ip().to_string()),
            address.map(|address| address.port()),
            Time(presence.started_at),
            run.map(|run| Time(run.started_at)),
            run.map(|run| Time(run.course.lock().ended_at.unwrap_or(run.started_at))),
            state,
            run.map_or("", |run| &run.text),
            "client backend",
        ]);
    }
    row
}
