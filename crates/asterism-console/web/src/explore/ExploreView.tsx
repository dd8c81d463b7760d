import './explore.css';

import { useEffect, useMemo } from 'react';

import { useCatalog } from '../catalog/catalog';
import { CatalogGate } from '../catalog/CatalogGate';
import { FunctionToolbar } from '../functions/FunctionToolbar';
import { attributesOf } from '../graph/appearance';
import { AppearanceFields } from '../graph/AppearanceFields';
import { OutputPanel } from '../results/OutputPanel';
import { RunBar } from '../running/RunBar';
import { SqlPanel } from '../editor/SqlPanel';
import { useLoaded } from '../ui/asynchrony';
import { Choices } from '../ui/Choices';
import { Resizable } from '../ui/Resizable';
import { FailurePanel, Loading } from '../ui/states';
import { AnalysisForm } from './AnalysisForm';
import { callOf, draftOf, explore, exploreRunner, useExploration } from './exploration';
import { GraphFields } from './GraphFields';
import { Inspector } from './Inspector';
import { loadPicture } from './picture';
import { PictureStage } from './PictureStage';
import { type Graph, graphOf, scopeQueries } from './scope';
import { ScopeFields } from './ScopeFields';
import { Welcome } from './Welcome';

export function ExploreView() {
  const choice = useExploration((state) => state.choice);
  const relations = useCatalog((catalog) => catalog.relations);
  const graph = useMemo(() => graphOf(choice, relations), [choice, relations]);
  return (
    <CatalogGate>
      {graph ? <Workspace key={graph.edges.sql} graph={graph} /> : <Welcome />}
    </CatalogGate>
  );
}

function usePicture(graph: Graph) {
  const { scope, sampling } = useExploration();
  const relations = useCatalog((catalog) => catalog.relations);
  // Filters decide what is drawn. Chosen vertices only dim the rest, so that more can be added.
  const queries = scopeQueries(graph, { ...scope, chosen: null });
  const readsView = [graph.edges, graph.vertices?.table].some((table) => table?.kind === 'view');
  return useLoaded(
    JSON.stringify([{ ...graph, directed: null }, queries, sampling, readsView && relations]),
    (signal) => loadPicture(graph, queries, sampling, signal),
    { delayMs: 200 },
  );
}

function Workspace({ graph }: { graph: Graph }) {
  const state = useExploration();
  const catalog = useCatalog();
  const { appearance, results, side, analysis } = state;
  const loaded = usePicture(graph);
  const picture = loaded.value;
  const failure = loaded.error && <FailurePanel error={loaded.error} onRetry={loaded.reload} />;
  const attributes = useMemo(
    () => picture && attributesOf(picture.drawing, results),
    [picture, results],
  );
  const draft = useMemo(() => draftOf(state, catalog), [state, catalog]);
  useEffect(() => {
    if (draft.sql) exploreRunner.follow(draft.sql);
  }, [draft.sql]);

  return (
    <>
      <RunBar runner={exploreRunner} sql={draft.sql}>
        <FunctionToolbar
          current={analysis?.call.name}
          onPick={(declaration) => {
            const call = callOf(declaration, graph);
            explore({ analysis: { call, only: null }, side: 'analysis' });
          }}
        />
      </RunBar>
      <div className="columns">
        <Resizable at="left" size={256} label="Graph settings">
          <div className="scrolls">
            <GraphFields graph={graph} edgeCount={picture?.edgeCount ?? 0} />
            <ScopeFields graph={graph} />
            {attributes && (
              <AppearanceFields
                {...{ appearance, attributes }}
                onChange={(changed) => explore({ appearance: changed })}
              />
            )}
          </div>
        </Resizable>
        <div className="column grow">
          {picture && attributes ? (
            <PictureStage
              {...{ picture, attributes }}
              directed={graph.directed}
              isStale={loaded.loading}
              cover={failure}
            />
          ) : (
            (failure ?? <Loading>Fetching the graph…</Loading>)
          )}
          <OutputPanel runner={exploreRunner} height={280} draft={draft}>
            Pick a function from the toolbar, and run it.
          </OutputPanel>
        </div>
        <Resizable at="right" size={330} label="Details">
          <header className="panel-header">
            <Choices
              as="tabs"
              label="Details"
              value={side}
              choices={[
                { value: 'selection', label: 'Selection' },
                { value: 'analysis', label: 'Function' },
              ]}
              onChange={(chosen) => explore({ side: chosen })}
            />
          </header>
          <div className="column grow scrolls" role="tabpanel">
            {side === 'analysis' && <AnalysisForm graph={graph} />}
            {side === 'selection' && picture && attributes && (
              <Inspector {...{ picture, attributes }} />
            )}
          </div>
          <SqlPanel draft={draft} />
        </Resizable>
      </div>
    </>
  );
}
