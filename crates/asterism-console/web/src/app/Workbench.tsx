import './workbench.css';

import { type ComponentType, useEffect } from 'react';

import { refreshCatalog } from '../catalog/catalog';
import { EditorView } from '../editor/EditorView';
import { ExploreView } from '../explore/ExploreView';
import { FileDrop } from '../loading/FileDrop';
import { MonitorView } from '../monitor/MonitorView';
import { PipelineView } from '../pipeline/PipelineView';
import { useNavigation, type View } from '../session/navigation';
import { useSession } from '../session/session';
import { Boundary } from '../ui/Boundary';
import { ViewIsActive } from '../ui/shortcuts';
import { Toasts } from '../ui/toasts';
import { TopBar, VIEW_NAMES } from './TopBar';

const CONTENTS: Record<View, ComponentType> = {
  explore: ExploreView,
  sql: EditorView,
  pipeline: PipelineView,
  monitor: MonitorView,
};

export default function Workbench() {
  const { view: active, visited } = useNavigation();
  const isSignedIn = useSession(({ session }) => Boolean(session?.user));

  useEffect(() => {
    // The monitor needs no catalog, and would list the queries that read it.
    if (!isSignedIn || active === 'monitor') return;
    // Another client may have changed the database while the user was away.
    const refresh = () => void refreshCatalog();
    refresh();
    addEventListener('focus', refresh);
    return () => removeEventListener('focus', refresh);
  }, [isSignedIn, active]);

  return (
    <>
      <TopBar />
      <main className="views">
        {visited.map((view) => {
          const Content = CONTENTS[view];
          return (
            <section
              key={view}
              className="view column"
              aria-label={`${VIEW_NAMES[view]} view`}
              inert={view !== active}
            >
              <ViewIsActive value={view === active && isSignedIn}>
                <Boundary>
                  <Content />
                </Boundary>
              </ViewIsActive>
            </section>
          );
        })}
      </main>
      <FileDrop />
      <Toasts />
    </>
  );
}
