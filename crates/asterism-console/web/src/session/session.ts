import { create } from 'zustand';
import { createJSONStorage, type StateStorage } from 'zustand/middleware';

import * as api from '../api';
import { asError } from '../ui/asynchrony';

const SUPERUSER = 'asterism';
/** Set after a sign-out, so that a server which needs no password does not sign the page in again. */
const SIGNED_OUT = 'asterism.signed-out';

interface SessionState {
  session: api.Session | null;
  /** The role whose work the page holds. It outlasts a session that expires. */
  owner: string | null;
  /** Why the server could not be asked, or why it ended the session. */
  error: Error | null;
  transaction: api.Transaction;
}

export const useSession = create<SessionState>(() => ({
  session: null,
  owner: null,
  error: null,
  transaction: 'none',
}));

function adopt(session: api.Session) {
  const { owner } = useSession.getState();
  // One role must not see the results that another left in the page.
  if (owner !== null && session.user !== owner) location.reload();
  else useSession.setState({ session, owner: session.user, error: null, transaction: 'none' });
}

export function followTransaction(event: api.QueryEvent) {
  if (event.event === 'end') useSession.setState({ transaction: event.transaction });
}

export function isInTransaction(): boolean {
  return useSession.getState().transaction !== 'none';
}

/** For after a request that failed without saying whether its transaction did. */
export function recheckTransaction() {
  if (useSession.getState().transaction !== 'open') return;
  api.query('', { onEvent: followTransaction }).catch(() => undefined);
}

export async function connect() {
  useSession.setState({ error: null });
  try {
    const session = await api.getSession();
    const isOpen = !session.passwordNeeded && sessionStorage.getItem(SIGNED_OUT) === null;
    const canEnter = session.user === null && isOpen;
    adopt(canEnter ? await api.signIn(SUPERUSER).catch(() => session) : session);
    // A session outlasts a reload, and so does its transaction.
    if (session.user !== null) await api.query('', { onEvent: followTransaction });
  } catch (thrown) {
    useSession.setState({ error: asError(thrown) });
  }
}

export async function signIn(user: string, password: string) {
  adopt(await api.signIn(user, password === '' ? undefined : password));
  sessionStorage.removeItem(SIGNED_OUT);
}

export async function signOut() {
  sessionStorage.setItem(SIGNED_OUT, 'true');
  await api.signOut().finally(() => location.reload());
}

api.onSignedOut((error) => {
  useSession.setState(({ session }) => ({ session: session && { ...session, user: null }, error }));
});

function keep(storage: Storage, name: string, value: string) {
  try {
    storage.setItem(name, value);
  } catch {
    // The storage is full. The page still has the draft, and must go on working.
  }
}

/** A tab keeps its own drafts, so that another cannot replace them. A new tab starts from the latest. */
const DRAFTS: StateStorage = {
  getItem(name) {
    const value = sessionStorage.getItem(name) ?? localStorage.getItem(name);
    if (value !== null) keep(sessionStorage, name, value);
    return value;
  },
  setItem(name, value) {
    if (value === sessionStorage.getItem(name)) return;
    for (const storage of [sessionStorage, localStorage]) keep(storage, name, value);
  },
  removeItem(name) {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(name);
  },
};

/** Where a store keeps the signed-in role's drafts between visits. */
export function draftStorage<T>(name: string) {
  return {
    name: `asterism.${name}.${useSession.getState().owner ?? ''}`,
    storage: createJSONStorage<T>(() => DRAFTS),
  };
}
