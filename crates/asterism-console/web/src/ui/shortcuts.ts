import { createContext, use, useEffect, useEffectEvent } from 'react';

export const MODIFIER = navigator.userAgent.includes('Mac') ? '⌘' : 'Ctrl';

/** Views stay in the page when they are left, so that they keep their state. */
export const ViewIsActive = createContext(true);

/** Runs `action` on Ctrl or ⌘ with `key`, while this view is in front and no dialog is. */
export function useShortcut(key: string, action: () => void) {
  const isActive = use(ViewIsActive);
  const act = useEffectEvent(action);
  useEffect(() => {
    if (!isActive) return;
    const listen = (event: KeyboardEvent) => {
      if (event.key !== key || !(event.ctrlKey || event.metaKey) || event.shiftKey) return;
      if (document.querySelector('dialog[open]')) return;
      event.preventDefault();
      event.stopPropagation();
      act();
    };
    addEventListener('keydown', listen, { capture: true });
    return () => removeEventListener('keydown', listen, { capture: true });
  }, [key, isActive]);
}
