import { X } from 'lucide-react';
import { type ReactNode, useLayoutEffect, useRef } from 'react';

import { IconButton } from './Button';

interface Props {
  title: string;
  wide?: boolean;
  actions?: ReactNode;
  children: ReactNode;
  onClose: () => void;
}

/** A modal dialog. It starts with the focus on the element that has `data-autofocus`. */
export function Dialog({ title, wide, actions, children, onClose }: Props) {
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>('[data-autofocus]')?.focus();
    // Closing it before it leaves the page gives the focus back to where it was.
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={ref}
      className={`dialog ${wide ? 'wide' : ''}`}
      aria-label={title}
      onCancel={onClose}
    >
      <header>
        <h2 className="clipped">{title}</h2>
        <IconButton icon={X} label="Close" onClick={onClose} />
      </header>
      <div className="stack">{children}</div>
      {actions && <footer>{actions}</footer>}
    </dialog>
  );
}
