//! What a statement's role may do.

use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{Access, Name, Object, Power, Privilege};

use crate::names::{TEMPORARY, is_schema};
use crate::scope::Scope;

/// Whether rights are kept on it. The system's objects are open to all, and temporary ones are private.
pub(crate) fn has_rights(object: &Object) -> bool {
    match object {
        Object::Schema(schema) | Object::Relation(Name { schema, .. }) => {
            schema != TEMPORARY && !is_schema(schema)
        }
        Object::Database | Object::Function(_) => true,
    }
}

impl Scope {
    pub(crate) fn access(&self) -> &Access {
        self.work.main.catalog().access()
    }

    /// As in PostgreSQL, a function within a view has the privileges of whoever runs the statement.
    pub(crate) fn as_invoker(&self) -> Self {
        let settings = &self.context.settings;
        Self {
            role: settings.role().to_owned(),
            search_path: settings.search_path(),
            view: None,
            ..self.clone()
        }
    }

    /// A revocation holds at once, also in a transaction whose snapshot is older.
    fn holds(&self, object: &Object, test: impl Fn(&Access) -> bool) -> bool {
        !has_rights(object)
            || test(self.access())
                && !self
                    .work
                    .main
                    .has_lost(|catalog| !catalog.has(object) || test(catalog.access()))
    }

    pub(crate) fn may(&self, privilege: Privilege, object: &Object) -> bool {
        self.holds(object, |access| access.allows(&self.role, privilege, object))
    }

    pub(crate) fn owns(&self, object: &Object) -> bool {
        self.holds(object, |access| access.acts_as(&self.role, &access.rights(object).owner))
    }

    pub(crate) fn acts_as(&self, role: &str) -> bool {
        self.holds(&Object::Database, |access| access.acts_as(&self.role, role))
    }

    pub(crate) fn is_superuser(&self) -> bool {
        self.holds(&Object::Database, |access| access.is_superuser(&self.role))
    }

    /// Whether the information schema shows an object to the role.
    pub(crate) fn sees(&self, object: &Object) -> bool {
        object.privileges().iter().any(|privilege| self.may(*privilege, object))
    }

    /// The role with whose privileges a view reads.
    pub(crate) fn owner_of(&self, name: &Name) -> String {
        match Object::Relation(name.clone()) {
            _ if name.schema == TEMPORARY => self.role.clone(),
            object => self.access().rights(&object).owner,
        }
    }

    pub(crate) fn denied(&self, fault: &str) -> Error {
        Error::new(
            SqlState::PERMISSION_DENIED,
            format!("permission denied: role {} {fault}", quote_identifier(&self.role)),
        )
    }

    pub(crate) fn require(&self, privilege: Privilege, object: &Object) -> Result<()> {
        if let (Object::Relation(name), None) = (object, &self.view) {
            self.require(Privilege::Usage, &Object::Schema(name.schema.clone()))?;
        }
        if self.may(privilege, object) {
            return Ok(());
        }
        let hint = format!(
            "Its owner can GRANT {privilege} ON {object} TO {}.",
            quote_identifier(&self.role)
        );
        Err(self.denied(&format!("lacks {privilege} on {object}")).with_hint(hint))
    }

    pub(crate) fn require_owner(&self, object: &Object) -> Result<()> {
        if self.owns(object) { Ok(()) } else { Err(self.denied(&format!("does not own {object}"))) }
    }

    pub(crate) fn require_superuser(&self) -> Result<()> {
        if self.is_superuser() { Ok(()) } else { Err(self.denied("is not a superuser")) }
    }

    pub(crate) fn require_member(&self, role: &str) -> Result<()> {
        if self.acts_as(role) {
            return Ok(());
        }
        let (role, own) = (quote_identifier(role), quote_identifier(&self.role));
        Err(self
            .denied(&format!("is not a member of {role}"))
            .with_hint(format!("A superuser can GRANT {role} TO {own}.")))
    }

    /// Whether paths start from a server's file store.
    pub(crate) fn is_confined(&self) -> bool {
        self.context.presence.remote.is_some()
    }

    /// The full form of a path or URL that the role wants to read or write.
    pub(crate) fn locate(&self, location: &str, to_write: bool) -> Result<String> {
        let store = self.context.presence.remote.as_ref().map(|remote| &remote.files);
        let is_url = location.contains("://") && !store.is_some_and(|store| store.holds(location));
        let power = match (is_url, to_write) {
            (false, false) => Power::ReadFiles,
            (false, true) => Power::WriteFiles,
            (true, false) => Power::ReadUrls,
            (true, true) => Power::WriteUrls,
        };
        self.require_member(power.role())?;
        self.confine(location)
    }

    /// The same without asking for a privilege.
    pub(crate) fn confine(&self, location: &str) -> Result<String> {
        self.context
            .presence
            .remote
            .as_ref()
            .map_or_else(|| Ok(location.to_owned()), |remote| remote.files.locate(location))
    }
}
