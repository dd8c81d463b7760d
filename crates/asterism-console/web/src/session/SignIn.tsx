import './session.css';

import { useState } from 'react';

import { useAction } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { TextField } from '../ui/fields';
import logo from '../ui/logo.svg';
import { Failure, Notice } from '../ui/states';
import { signIn, useSession } from './session';

export function SignIn() {
  const { session, owner } = useSession();
  const [user, setUser] = useState(owner ?? 'asterism');
  const [password, setPassword] = useState('');
  const entry = useAction(() => signIn(user, password));
  return (
    <main className="sign-in">
      <form
        className="floating stack"
        aria-label="Sign in"
        onSubmit={(event) => {
          event.preventDefault();
          entry.start();
        }}
      >
        <img src={logo} alt="" width={40} height={40} />
        <div>
          <h1>Sign in to Asterism</h1>
          <p className="muted">Use a role of this database.</p>
        </div>
        {owner !== null && (
          <Notice tone="warn">
            The session has ended, with its temporary tables and any open transaction. Your queries
            and pipeline are still here.
          </Notice>
        )}
        <TextField label="Role" autoComplete="username" value={user} onChange={setUser} />
        <TextField
          label="Password"
          type="password"
          autoComplete="current-password"
          autoFocus
          hint={session?.passwordNeeded ? undefined : 'Leave it empty if the role has none.'}
          value={password}
          onChange={setPassword}
        />
        {entry.error && <Failure error={entry.error} />}
        <Button type="submit" look="primary" className="large" busy={entry.busy} disabled={!user}>
          Sign in
        </Button>
      </form>
      <p className="hint">Asterism {session?.version}</p>
    </main>
  );
}
