import { create } from 'zustand';
import { persist } from 'zustand/middleware';

import { goTo } from '../session/navigation';
import { draftStorage } from '../session/session';
import { nameOf, tokenize } from '../sql/tokens';

interface EditorDraft {
  text: string;
  /** SQL from another view, which the editor has yet to add to its text. */
  incoming: string | null;
}

/** The browser stores only a few megabytes, and refuses more with an error. */
const LONGEST_STORED = 500_000;

/** What takes a password's place is no valid SQL, so it cannot become the password by mistake. */
function withoutPasswords(sql: string): string {
  if (!/password/i.test(sql)) return sql;
  let previous: string | null = null;
  const parts = tokenize(sql).map((token) => {
    const isSecret = previous === 'password' && token.kind === 'text';
    if (token.kind !== 'space' && token.kind !== 'comment') previous = nameOf(token);
    return isSecret ? '<not kept>' : token.text;
  });
  return parts.join('');
}

export const useEditorDraft = create<EditorDraft>()(
  persist((): EditorDraft => ({ text: '', incoming: null }), {
    ...draftStorage<Partial<EditorDraft>>('editor'),
    partialize: ({ text }) => ({ text: withoutPasswords(text.slice(0, LONGEST_STORED)) }),
  }),
);

export function sendToEditor(sql: string) {
  useEditorDraft.setState({ incoming: sql });
  goTo('sql');
}
