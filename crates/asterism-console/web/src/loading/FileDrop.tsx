import './loading.css';

import { FileUp } from 'lucide-react';
import { useEffect, useState } from 'react';

import { useSession } from '../session/session';
import { Empty } from '../ui/states';
import { formatBytes } from '../ui/wording';
import { addFiles, dropFile, useChosenFiles } from './chosenFile';
import { LoadDialog } from './LoadDialog';

/** Takes files that are dropped anywhere in the page. */
export function FileDrop() {
  const next = useChosenFiles(({ files }) => files[0]);
  const session = useSession((state) => state.session);
  const [isOver, setOver] = useState(false);

  useEffect(() => {
    const follow = (event: DragEvent) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      // Otherwise the editor would paste the file's text.
      event.stopPropagation();
      const hasLeft = event.type === 'dragleave' && event.relatedTarget === null;
      setOver(event.type !== 'drop' && !hasLeft);
      if (event.type === 'drop') addFiles(event.dataTransfer.files);
    };
    const listening = new AbortController();
    for (const type of ['dragover', 'dragleave', 'drop'] as const) {
      addEventListener(type, follow, { capture: true, signal: listening.signal });
    }
    return () => listening.abort();
  }, []);

  if (!session?.user) return null;
  return (
    <>
      {isOver && (
        <div className="drop-zone column">
          <Empty icon={FileUp} title="Drop to preview">
            CSV, JSON or Parquet, up to {formatBytes(session.limits.uploadBytes)}.
          </Empty>
        </div>
      )}
      {next && <LoadDialog key={next.id} file={next.file} onClose={() => dropFile(next.id)} />}
    </>
  );
}
