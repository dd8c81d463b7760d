import type { ReactNode } from 'react';

import { FailurePanel, Loading } from '../ui/states';
import { refreshCatalog, useCatalog } from './catalog';

/** Shows its content once the tables and functions are known. */
export function CatalogGate({ children }: { children: ReactNode }) {
  const { isLoaded, error } = useCatalog();
  if (isLoaded) return children;
  if (error) return <FailurePanel error={error} onRetry={() => void refreshCatalog()} />;
  return <Loading>Reading the catalog…</Loading>;
}
