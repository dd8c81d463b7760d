import '../ui/theme';

import { Unplug } from 'lucide-react';
import { lazy, Suspense, useEffect } from 'react';

import { connect, useSession } from '../session/session';
import { SignIn } from '../session/SignIn';
import { Boundary } from '../ui/Boundary';
import { Button } from '../ui/Button';
import { Empty, Loading } from '../ui/states';
import { sentence } from '../ui/wording';

// Loaded after the sign-in, because its stores read the drafts of the role.
const Workbench = lazy(() => import('./Workbench'));

export function App() {
  const { session, owner, error } = useSession();
  useEffect(() => void connect(), []);

  const connecting = <Loading>Connecting to Asterism…</Loading>;
  return (
    <>
      <div className="column" style={{ height: '100%' }} inert={session?.user === null}>
        {session === null && error === null && connecting}
        {session === null && error !== null && (
          <Empty
            icon={Unplug}
            title={sentence(error.message)}
            action={<Button onClick={() => void connect()}>Try again</Button>}
          >
            Check that <code>asterism serve</code> is running.
          </Empty>
        )}
        {owner !== null && (
          <Boundary>
            <Suspense fallback={connecting}>
              <Workbench />
            </Suspense>
          </Boundary>
        )}
      </div>
      {session?.user === null && <SignIn />}
    </>
  );
}
