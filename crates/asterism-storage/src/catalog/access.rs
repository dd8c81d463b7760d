//! Roles, and who may do what.

use std::collections::BTreeSet;
use std::fmt;

use asterism_error::{Error, Result, SqlState, quote_identifier};
use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::{Name, PUBLIC, encoding};

/// The role that every database has. It owns whatever has no other owner.
pub const SUPERUSER: &str = "asterism";
/// The grantee that stands for every role.
pub const EVERYONE: &str = "public";

/// A role whose members may do something throughout the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "variants are named after their roles")]
pub enum Power {
    ReadAllData,
    WriteAllData,
    ReadFiles,
    WriteFiles,
    ReadUrls,
    WriteUrls,
    ReadAllStatistics,
    Signal,
}

impl Power {
    const ROLES: [&str; 8] = [
        "pg_read_all_data",
        "pg_write_all_data",
        "pg_read_server_files",
        "pg_write_server_files",
        "pg_read_server_urls",
        "pg_write_server_urls",
        "pg_read_all_stats",
        "pg_signal_backend",
    ];

    /// Its role's name.
    pub fn role(self) -> &'static str {
        Self::ROLES[self as usize]
    }
}

/// A user, or a group of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Role {
    /// Whether it can log in.
    pub login: bool,
    /// Whether it may do anything. Its members do not inherit that.
    pub superuser: bool,
    /// A SCRAM-SHA-256 verifier, in PostgreSQL's form.
    pub password: Option<String>,
    /// The roles whose privileges it has.
    pub member_of: BTreeSet<String>,
}

/// Something that has an owner.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "variants are named after their SQL")]
pub enum Object {
    Database,
    Schema(String),
    Relation(Name),
    Function(String),
}

/// What `GRANT` gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "variants are named after their SQL")]
pub enum Privilege {
    Insert,
    Select,
    Update,
    Delete,
    Truncate,
    Usage,
    Create,
    Temporary,
    Connect,
}

/// An object's owner, who has every privilege on it, and what others have been granted.
#[derive(Clone, Serialize, Deserialize)]
pub struct Rights {
    /// A role's name.
    pub owner: String,
    /// Each with a role's name, or [`EVERYONE`].
    pub grants: BTreeSet<(String, Privilege)>,
}

/// It holds only the roles and rights that differ from those of a new database.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Access {
    roles: RedBlackTreeMapSync<String, Role>,
    #[serde(with = "encoding::pairs")]
    rights: RedBlackTreeMapSync<Object, Rights>,
}

/// One change to roles or rights.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccessChange {
    /// Adds a role that can do nothing.
    CreateRole(String),
    /// Removes a role that owns nothing, with its grants and memberships.
    DropRole(String),
    /// Sets [`Role::login`].
    SetLogin(String, bool),
    /// Sets [`Role::superuser`].
    SetSuperuser(String, bool),
    /// Sets [`Role::password`].
    SetPassword(String, Option<String>),
    /// Says whether the first role is a member of the second.
    SetMember(String, String, bool),
    /// Gives an object to a role.
    SetOwner(Object, String),
    /// Says whether a grantee has a privilege.
    SetGrant(Object, String, Privilege, bool),
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Database => f.write_str("DATABASE asterism"),
            Self::Schema(schema) => write!(f, "SCHEMA {}", quote_identifier(schema)),
            Self::Relation(name) => name.fmt(f),
            Self::Function(name) => write!(f, "FUNCTION {name}"),
        }
    }
}

impl fmt::Display for Privilege {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

impl Object {
    /// The one of its privileges that has this name.
    pub fn privilege(&self, name: &str) -> Result<Privilege> {
        let name = if name.eq_ignore_ascii_case("temp") {
            "TEMPORARY".into()
        } else {
            name.to_uppercase()
        };
        self.privileges().iter().copied().find(|known| known.to_string() == name).ok_or_else(|| {
            let known: Vec<_> = self.privileges().iter().map(Privilege::to_string).collect();
            Error::new(SqlState::INVALID_GRANT, format!("there is no privilege {name} on {self}"))
                .with_hint(format!("There are {}.", known.join(", ")))
        })
    }

    /// The privileges that can be held on it.
    pub fn privileges(&self) -> &'static [Privilege] {
        use Privilege::*;
        match self {
            Self::Database => &[Create, Temporary, Connect],
            Self::Schema(_) => &[Usage, Create],
            Self::Relation(_) => &[Insert, Select, Update, Delete, Truncate],
            Self::Function(_) => &[],
        }
    }
}

impl Access {
    /// The names of all roles.
    pub fn role_names(&self) -> BTreeSet<&str> {
        self.roles.keys().map(String::as_str).chain(Power::ROLES).chain([SUPERUSER]).collect()
    }

    /// The role of this name.
    pub fn role(&self, name: &str) -> Result<Role> {
        match self.roles.get(name) {
            Some(role) => Ok(role.clone()),
            None if name == SUPERUSER => {
                Ok(Role { login: true, superuser: true, ..Role::default() })
            }
            None if Power::ROLES.contains(&name) => Ok(Role::default()),
            None => {
                let message = format!("role {} does not exist", quote_identifier(name));
                Err(Error::new(SqlState::UNDEFINED_OBJECT, message)
                    .with_hint("The table pg_roles lists the roles."))
            }
        }
    }

    /// Who owns an object, and who else may use it.
    pub fn rights(&self, object: &Object) -> Rights {
        self.rights.get(object).cloned().unwrap_or_else(|| {
            let open: &[_] = match object {
                Object::Database => &[Privilege::Temporary, Privilege::Connect],
                Object::Schema(schema) if schema == PUBLIC => &[Privilege::Usage],
                _ => &[],
            };
            let grants = open.iter().map(|privilege| (EVERYONE.to_owned(), *privilege)).collect();
            Rights { owner: SUPERUSER.to_owned(), grants }
        })
    }

    /// What a role other than [`SUPERUSER`] owns.
    pub fn owned_by<'a>(&'a self, role: &'a str) -> impl Iterator<Item = &'a Object> {
        self.rights.iter().filter(move |(_, rights)| rights.owner == role).map(|(object, _)| object)
    }

    /// A role, those that it is a member of, those that they are members of, and so on.
    fn groups(&self, role: &str) -> BTreeSet<String> {
        let (mut all, mut next) = (BTreeSet::new(), vec![role.to_owned()]);
        while let Some(name) = next.pop() {
            if let Ok(role) = self.role(&name)
                && all.insert(name)
            {
                next.extend(role.member_of);
            }
        }
        all
    }

    /// Whether `role` may do anything.
    pub fn is_superuser(&self, role: &str) -> bool {
        self.role(role).is_ok_and(|role| role.superuser)
    }

    /// Whether `role` has the privileges of `other`.
    pub fn acts_as(&self, role: &str, other: &str) -> bool {
        self.is_superuser(role) || self.groups(role).contains(other)
    }

    /// Whether `role` has a privilege, in whatever way.
    pub fn allows(&self, role: &str, privilege: Privilege, object: &Object) -> bool {
        use Privilege::{Delete, Insert, Select, Update, Usage};
        if self.is_superuser(role) {
            return true;
        }
        let (groups, Rights { owner, grants }) = (self.groups(role), self.rights(object));
        let is_grantee = |grantee: &String| {
            groups.contains(grantee) || grantee == EVERYONE && !groups.is_empty()
        };
        groups.contains(&owner)
            || grants.iter().any(|(grantee, granted)| *granted == privilege && is_grantee(grantee))
            || matches!(privilege, Select | Usage) && groups.contains(Power::ReadAllData.role())
            || matches!(privilege, Insert | Update | Delete | Usage)
                && groups.contains(Power::WriteAllData.role())
    }

    /// Keeps an object's rights under its new name, or forgets them.
    pub(super) fn move_rights(&mut self, from: &Object, to: Option<Object>) {
        if let Some((to, rights)) = to.zip(self.rights.get(from).cloned()) {
            self.rights.insert_mut(to, rights);
        }
        self.rights.remove_mut(from);
    }

    pub(super) fn apply(&mut self, change: &AccessChange) -> Result<()> {
        use AccessChange::*;
        let invalid = |state, name: &str, fault: &str| {
            Err(Error::new(state, format!("role {} {fault}", quote_identifier(name))))
        };
        match change {
            CreateRole(name) if self.role(name).is_ok() => {
                invalid(SqlState::DUPLICATE_OBJECT, name, "exists already")
            }
            CreateRole(name)
            | DropRole(name)
            | SetLogin(name, _)
            | SetSuperuser(name, _)
            | SetPassword(name, _)
            | SetMember(name, ..)
                if name.starts_with("pg_") || [EVERYONE, "none", ""].contains(&name.as_str()) =>
            {
                invalid(SqlState::INVALID_ARGUMENT, name, "has a name that is kept for the system")
            }
            DropRole(name) | SetLogin(name, false) | SetSuperuser(name, false)
                if name == SUPERUSER =>
            {
                invalid(SqlState::DEPENDENT_OBJECTS, name, "must stay a superuser that can log in")
            }
            CreateRole(name) => {
                self.roles.insert_mut(name.clone(), Role::default());
                Ok(())
            }
            DropRole(name) => self.drop_role(name),
            SetLogin(name, login) => self.edit_role(name, |role| role.login = *login),
            SetSuperuser(name, superuser) => {
                self.edit_role(name, |role| role.superuser = *superuser)
            }
            SetPassword(name, password) => {
                self.edit_role(name, |role| role.password.clone_from(password))
            }
            SetMember(member, group, true) if self.groups(group).contains(member) => {
                invalid(SqlState::INVALID_GRANT, member, "would be a member of itself")
            }
            SetMember(member, group, is_member) => {
                self.role(group)?;
                self.edit_role(member, |role| set(&mut role.member_of, group.clone(), *is_member))
            }
            SetOwner(object, owner) => {
                self.role(owner)?;
                self.rights.insert_mut(
                    object.clone(),
                    Rights { owner: owner.clone(), ..self.rights(object) },
                );
                Ok(())
            }
            SetGrant(object, grantee, privilege, is_granted) => {
                if grantee != EVERYONE {
                    self.role(grantee)?;
                }
                let mut rights = self.rights(object);
                set(&mut rights.grants, (grantee.clone(), *privilege), *is_granted);
                self.rights.insert_mut(object.clone(), rights);
                Ok(())
            }
        }
    }

    fn edit_role(&mut self, name: &str, edit: impl FnOnce(&mut Role)) -> Result<()> {
        let mut role = self.role(name)?;
        edit(&mut role);
        self.roles.insert_mut(name.to_owned(), role);
        Ok(())
    }

    fn drop_role(&mut self, name: &str) -> Result<()> {
        self.role(name)?;
        if let Some(object) = self.owned_by(name).next() {
            let name = quote_identifier(name);
            return Err(Error::new(
                SqlState::DEPENDENT_OBJECTS,
                format!("role {name} owns {object}"),
            )
            .with_hint(format!("REASSIGN OWNED BY {name} TO another role first.")));
        }
        self.roles.remove_mut(name);
        for other in self.roles.clone().keys() {
            self.edit_role(other, |role| set(&mut role.member_of, name.to_owned(), false))?;
        }
        for (object, rights) in &self.rights.clone() {
            let grants =
                rights.grants.iter().filter(|(grantee, _)| grantee != name).cloned().collect();
            self.rights.insert_mut(object.clone(), Rights { owner: rights.owner.clone(), grants });
        }
        Ok(())
    }
}

fn set<T: Ord>(items: &mut BTreeSet<T>, item: T, is_in: bool) {
    if is_in {
        items.insert(item)
    } else {
        items.remove(&item)
    };
}
