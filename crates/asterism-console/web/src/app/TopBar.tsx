import {
  Activity,
  FileUp,
  Keyboard,
  LogOut,
  Moon,
  SquareTerminal,
  Sun,
  UserRound,
  Waypoints,
  Workflow,
} from 'lucide-react';
import { useEffect, useState } from 'react';

import { chooseFile } from '../loading/chosenFile';
import { goTo, useNavigation, type View, VIEWS } from '../session/navigation';
import { signOut, useSession } from '../session/session';
import { Button, IconButton } from '../ui/Button';
import logo from '../ui/logo.svg';
import { toggleTheme, useTheme } from '../ui/theme';
import { announceFailure } from '../ui/toasts';
import { ShortcutsDialog } from './ShortcutsDialog';

export const VIEW_NAMES: Record<View, string> = {
  explore: 'Explore',
  sql: 'SQL',
  pipeline: 'Pipeline',
  monitor: 'Monitor',
};
const ICONS = { explore: Waypoints, sql: SquareTerminal, pipeline: Workflow, monitor: Activity };

function switchViewByKey(event: KeyboardEvent) {
  const view = VIEWS.find((_, at) => event.code === `Digit${at + 1}`);
  if (!view || !event.altKey || !event.shiftKey || document.querySelector('dialog[open]')) return;
  event.preventDefault();
  goTo(view);
}

export function TopBar() {
  const active = useNavigation(({ view }) => view);
  const { owner, transaction } = useSession();
  const theme = useTheme();
  const [showsShortcuts, setShowsShortcuts] = useState(false);
  useEffect(() => {
    addEventListener('keydown', switchViewByKey);
    return () => removeEventListener('keydown', switchViewByKey);
  }, []);

  return (
    <header className="top-bar">
      <h1 className="row">
        <img src={logo} alt="" width={24} height={24} />
        Asterism
      </h1>
      <nav className="row grow" aria-label="Views">
        {VIEWS.map((view) => {
          const Icon = ICONS[view];
          return (
            <a key={view} href={`#${view}`} aria-current={view === active ? 'page' : undefined}>
              <Icon />
              {VIEW_NAMES[view]}
            </a>
          );
        })}
      </nav>
      {transaction !== 'none' && (
        <span
          className={`badge ${transaction === 'open' ? 'tone-warn' : 'tone-bad'}`}
          title="The other views see its changes once it commits."
        >
          {transaction === 'open' ? 'Transaction open' : 'Transaction failed: run ROLLBACK'}
        </span>
      )}
      <Button icon={FileUp} onClick={chooseFile}>
        Load a file
      </Button>
      <IconButton
        icon={Keyboard}
        label="Keyboard shortcuts"
        onClick={() => setShowsShortcuts(true)}
      />
      <IconButton
        icon={theme === 'dark' ? Sun : Moon}
        label={theme === 'dark' ? 'Use the light theme' : 'Use the dark theme'}
        onClick={toggleTheme}
      />
      <span className="row signed-in-role">
        <UserRound />
        <span className="clipped">{owner}</span>
      </span>
      <IconButton
        icon={LogOut}
        label="Sign out"
        onClick={() => void signOut().catch(announceFailure)}
      />
      {showsShortcuts && <ShortcutsDialog onClose={() => setShowsShortcuts(false)} />}
    </header>
  );
}
