//! Who may log in to a server, whichever port they come by.

use std::net::SocketAddr;
use std::sync::Arc;

use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{FileStore, Object, Privilege, Role, SUPERUSER};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::client::Served;
use crate::roster::Remote;
use crate::uploads::Uploads;
use crate::verifier::Verifier;
use crate::{Connection, Database};

/// A server's passwords, its file store and its limit on connections.
pub struct Gate {
    database: Database,
    files: FileStore,
    /// That of the password that the server was started with.
    verifier: Option<Verifier>,
    /// From this come the salts of users who do not exist.
    secret: [u8; 32],
    seats: Arc<Semaphore>,
    max_connections: usize,
}

/// What the HTTP port knows of whoever has sent a request.
#[derive(Clone, Copy)]
pub struct Caller {
    /// The other end of the socket.
    pub address: SocketAddr,
    /// Whether the port listens only on loopback.
    pub is_local: bool,
    /// Whether the server has a certificate, and the caller does not use TLS.
    pub shuns_tls: bool,
}

impl Gate {
    /// `password` is the superuser's, in the place of any that is stored.
    pub fn new(
        database: Database,
        files: FileStore,
        password: Option<&str>,
        max_connections: usize,
    ) -> Self {
        let verifier = password.and_then(|password| Verifier::parse(&Verifier::text_for(password)));
        let seats = Semaphore::new(max_connections).into();
        Self { database, files, verifier, secret: rand::random(), seats, max_connections }
    }

    /// The database that it leads to.
    pub fn database(&self) -> &Database {
        &self.database
    }

    /// How many clients can be logged in.
    pub fn max_connections(&self) -> usize {
        self.max_connections
    }

    /// How many are.
    pub fn connections(&self) -> usize {
        self.max_connections - self.seats.available_permits()
    }

    fn role(&self, name: &str) -> Option<Role> {
        self.database.engine.store.catalog().access().role(name).ok()
    }

    fn verifier(&self, user: &str) -> Option<Verifier> {
        let own = self.verifier.clone().filter(|_| user == SUPERUSER);
        own.or_else(|| Verifier::parse(&self.role(user)?.password?))
    }

    /// Whether the superuser has a password, so that every login needs one.
    pub fn has_password(&self) -> bool {
        self.verifier(SUPERUSER).is_some()
    }

    /// What a user's password must fit, or `None` if none is needed. A user who does not exist goes
    /// through the same steps as one who does.
    pub fn challenge(&self, user: &str, is_local: bool) -> Option<Verifier> {
        let is_trusted = is_local && !self.has_password();
        self.verifier(user).or_else(|| (!is_trusted).then(|| Verifier::decoy(&self.secret, user)))
    }

    /// Fails unless the user is a role that can log in.
    pub fn check_login(&self, user: &str) -> Result<()> {
        if self.role(user).is_some_and(|role| role.login) {
            return Ok(());
        }
        let message = format!("there is no role {} that can log in", quote_identifier(user));
        Err(Error::new(SqlState::INVALID_LOGIN, message)
            .with_hint(format!("Log in as {SUPERUSER}.")))
    }

    /// Fails unless the user has a privilege on the database.
    fn require(&self, user: &str, privilege: Privilege) -> Result<()> {
        if self.database.engine.store.catalog().access().allows(user, privilege, &Object::Database)
        {
            return Ok(());
        }
        let user = quote_identifier(user);
        let message = format!("permission denied: role {user} lacks {privilege} on the database");
        Err(Error::new(SqlState::PERMISSION_DENIED, message))
    }

    /// Fails unless the user can add an upload. It takes the privilege that a temporary table does.
    pub fn check_upload(&self, user: &str, uploads: &Uploads) -> Result<()> {
        self.require(user, Privilege::Temporary)?;
        uploads.check_room()
    }

    /// The last few are for superusers, so that one can get in to end the others.
    fn seat(&self, user: &str) -> Result<OwnedSemaphorePermit> {
        let is_superuser = self.database.engine.store.catalog().access().is_superuser(user);
        let reserved = if is_superuser { 0 } else { (self.max_connections / 10).min(3) };
        let seats = Arc::clone(&self.seats).try_acquire_many_owned(1 + reserved as u32);
        seats.ok().and_then(|mut seats| seats.split(1)).ok_or_else(|| {
            let mut message =
                format!("the server has its limit of {} connections", self.max_connections);
            if reserved > 0 {
                message += &format!(", less the {reserved} that it keeps for superusers");
            }
            Error::new(SqlState::TOO_MANY_CONNECTIONS, message)
                .with_hint("Close some, or raise max_connections.")
        })
    }

    /// A connection for a user who has met the [challenge](Self::challenge). This fails if the server
    /// is full, the user may not connect, or a setting is wrong.
    pub async fn admit(
        &self,
        user: &str,
        address: SocketAddr,
        settings: &[(String, String)],
        uploads: Option<Arc<Uploads>>,
    ) -> Result<Served> {
        self.check_login(user)?;
        let seat = self.seat(user)?;
        self.require(user, Privilege::Connect)?;
        let remote = Remote { address, files: self.files.clone(), uploads };
        let connection = Connection::new(self.database.clone(), user, Some(remote));
        connection.session.lock().await.start_with(settings)?;
        Ok(Served::new(connection, seat))
    }
}
