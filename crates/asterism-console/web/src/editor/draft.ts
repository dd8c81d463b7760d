import { create } from 'zustand';
import { persist } from 'zustand/middleware';

import { goTo } from '../session/navigation';
import { draftStorage } from '../session/session';

interface EditorDraft {
  text: string;
  /** SQL from another view, which the editor has yet to add to its text. */
  incoming: string | null;
}

/** The browser stores only a few megabytes, and refuses more with an error. */
const LONGEST_STORED = 500_000;

export const useEditorDraft = create<EditorDraft>()(
  persist((): EditorDraft => ({ text: '', incoming: null }), {
    ...draftStorage<Partial<EditorDraft>>('editor'),
    partialize: ({ text }) => ({ text: text.slice(0, LONGEST_STORED) }),
  }),
);

export function sendToEditor(sql: string) {
  useEditorDraft.setState({ incoming: sql });
  goTo('sql');
}
