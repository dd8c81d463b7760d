import {
  CircleAlert,
  Info,
  LoaderCircle,
  type LucideIcon,
  RotateCw,
  TriangleAlert,
} from 'lucide-react';
import type { ReactNode } from 'react';

import { ApiError } from '../api';
import { Button } from './Button';
import { sentence } from './wording';

interface EmptyProps {
  icon: LucideIcon;
  title: string;
  children?: ReactNode;
  action?: ReactNode;
}

export function Empty({ icon: Icon, title, children, action }: EmptyProps) {
  return (
    <div className="placeholder">
      <span className="emblem">
        <Icon />
      </span>
      <h3>{title}</h3>
      {children && <p>{children}</p>}
      {action}
    </div>
  );
}

export function Loading({ children }: { children: ReactNode }) {
  return (
    <div className="placeholder" aria-busy>
      <LoaderCircle className="spinner" />
      <p>{children}</p>
    </div>
  );
}

export function Notice({ tone, children }: { tone: 'accent' | 'warn'; children: ReactNode }) {
  return (
    <div className={`notice tone-${tone}`} role="note">
      {tone === 'warn' ? <TriangleAlert /> : <Info />}
      <div>
        <p>{children}</p>
      </div>
    </div>
  );
}

interface FailureProps {
  error: Error;
  children?: ReactNode;
  onRetry?: () => void;
}

export function Failure({ error, children, onRetry }: FailureProps) {
  const problem = error instanceof ApiError ? error : null;
  return (
    <div className="notice tone-bad" role="alert">
      <CircleAlert />
      <div>
        <strong>{sentence(error.message)}</strong>
        {problem?.hint && <p>{problem.hint}</p>}
        {children}
        {onRetry && (
          <Button icon={RotateCw} onClick={onRetry}>
            Try again
          </Button>
        )}
      </div>
    </div>
  );
}

/** A failure in the place of a whole panel's content. */
export function FailurePanel(props: FailureProps) {
  return (
    <div className="grow padded scrolls">
      <Failure {...props} />
    </div>
  );
}
