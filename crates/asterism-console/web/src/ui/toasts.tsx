import { CircleAlert, CircleCheck, X } from 'lucide-react';
import { create } from 'zustand';

import { ApiError } from '../api';
import { IconButton } from './Button';
import { sentence } from './wording';

interface Toast {
  tone: 'good' | 'bad';
  text: string;
}

const SHOWN_MS = 5000;
const useToast = create<{ toast: Toast | null }>(() => ({ toast: null }));

function dismiss(toast: Toast) {
  if (useToast.getState().toast === toast) useToast.setState({ toast: null });
}

export function announce(text: string) {
  const toast: Toast = { tone: 'good', text };
  useToast.setState({ toast });
  setTimeout(() => dismiss(toast), SHOWN_MS);
}

/** For a failure that has no place of its own in the page. It stays until it is dismissed. */
export function announceFailure(error: unknown) {
  const message = sentence(error instanceof Error ? error.message : String(error));
  const hint = error instanceof ApiError ? (error.hint ?? '') : '';
  useToast.setState({ toast: { tone: 'bad', text: `${message} ${hint}` } });
}

export function Toasts() {
  const { toast } = useToast();
  return (
    <div className="toasts" aria-live="polite">
      {toast && (
        <div className={`notice tone-${toast.tone}`}>
          {toast.tone === 'good' ? <CircleCheck /> : <CircleAlert />}
          <div>{toast.text}</div>
          <IconButton icon={X} label="Dismiss" onClick={() => dismiss(toast)} />
        </div>
      )}
    </div>
  );
}
