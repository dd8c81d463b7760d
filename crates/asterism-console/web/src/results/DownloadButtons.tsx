import { Download } from 'lucide-react';

import { download } from '../api';
import { recheckTransaction } from '../session/session';
import { useAction } from '../ui/asynchrony';
import { Button } from '../ui/Button';
import { announceFailure } from '../ui/toasts';

const KEPT_MS = 60_000;

function save(file: Blob, name: string) {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(file);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEPT_MS);
}

interface Props {
  sql: string;
  background: boolean;
}

function DownloadButton({ sql, background, format }: Props & { format: 'csv' | 'parquet' }) {
  const name = format === 'csv' ? 'CSV' : 'Parquet';
  const saving = useAction(() =>
    download(sql, format, { background }).then(
      (file) => save(file, `result.${format}`),
      (error: unknown) => {
        announceFailure(error);
        if (!background) recheckTransaction();
      },
    ),
  );
  return (
    <Button
      look="quiet"
      icon={Download}
      busy={saving.busy}
      aria-label={`Download as ${name}`}
      title="Runs the query again, and saves all its rows"
      onClick={() => saving.start()}
    >
      {name}
    </Button>
  );
}

export function DownloadButtons(props: Props) {
  return (
    <div className="row downloads">
      <DownloadButton {...props} format="csv" />
      <DownloadButton {...props} format="parquet" />
    </div>
  );
}
