import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  closeCompletion,
  type CompletionContext,
} from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { PostgreSQL, SQLDialect } from '@codemirror/lang-sql';
import { bracketMatching, HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { lintGutter, setDiagnostics } from '@codemirror/lint';
import { searchKeymap } from '@codemirror/search';
import { EditorState, RangeSetBuilder, StateField } from '@codemirror/state';
import { Decoration, EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tags } from '@lezer/highlight';

import type { ApiError } from '../api';
import { useCatalog } from '../catalog/catalog';
import { RESERVED } from '../sql/quoting';
import { type Span, statementAt } from '../sql/statements';
import { significantTokens } from '../sql/tokens';
import { sentence } from '../ui/wording';
import { completionsAt, KEYWORDS } from './completion';

/** The library's own list would colour `id`, `name` and `source` as keywords. */
const DIALECT = SQLDialect.define({
  ...PostgreSQL.spec,
  keywords: [...RESERVED, ...KEYWORDS].join(' ').toLowerCase(),
});

const COLOURS = HighlightStyle.define([
  { tag: [tags.keyword, tags.bool, tags.null, tags.typeName], class: 'token-keyword' },
  { tag: tags.string, class: 'token-text' },
  { tag: tags.number, class: 'token-number' },
  { tag: tags.comment, class: 'token-comment' },
]);

/** What Run would run: the selection, or else the statement at the cursor. */
const target = StateField.define<Span | null>({
  create: targetIn,
  update: (span, change) => (change.docChanged || change.selection ? targetIn(change.state) : span),
});

function targetIn({ selection: { main }, doc }: EditorState): Span | null {
  return main.empty ? statementAt(doc.toString(), main.head) : main;
}

const targetLines = EditorView.decorations.compute([target], (state) => {
  const span = state.field(target);
  const lines = new RangeSetBuilder<Decoration>();
  if (!span || !state.selection.main.empty) return lines.finish();
  const [first, last] = [state.doc.lineAt(span.from).number, state.doc.lineAt(span.to).number];
  for (let number = first; number <= last; number++) {
    const { from } = state.doc.line(number);
    lines.add(from, from, Decoration.line({ class: 'will-run' }));
  }
  return lines.finish();
});

function complete({ state, pos, explicit }: CompletionContext) {
  if (!explicit && !/[\p{L}\p{N}_.]/u.test(state.sliceDoc(pos - 1, pos))) return null;
  const found = completionsAt(state.doc.toString(), pos, useCatalog.getState());
  // Otherwise each letter asks again, and the list ignores keys and clicks until it has the answer.
  return found && { ...found, validFor: /^[\p{L}\p{N}_]*$/u };
}

export interface Excerpt {
  sql: string;
  from: number;
}

interface Listeners {
  onChange: (text: string, target: string) => void;
  onRunAll: () => void;
}

export class SqlEditor {
  private readonly view: EditorView;

  constructor(parent: HTMLElement, text: string, { onChange, onRunAll }: Listeners) {
    const runAll = () => {
      onRunAll();
      return true;
    };
    const extensions = [
      lineNumbers(),
      lintGutter(),
      history(),
      bracketMatching(),
      closeBrackets(),
      autocompletion({ override: [complete] }),
      DIALECT.language,
      syntaxHighlighting(COLOURS),
      target,
      targetLines,
      placeholder('SELECT * FROM PageRank(ON my_edges) ORDER BY pagerank DESC'),
      keymap.of([
        { key: 'Mod-Shift-Enter', run: runAll },
        { key: 'Tab', run: acceptCompletion },
        ...closeBracketsKeymap,
        ...defaultKeymap,
        ...historyKeymap,
        ...searchKeymap,
      ]),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL editor' }),
      EditorView.updateListener.of(({ docChanged, selectionSet }) => {
        if (docChanged || selectionSet) onChange(this.whole().sql, this.target().sql);
      }),
      // A mark would soon point at text that is no longer at fault.
      EditorState.transactionExtender.of(({ docChanged, startState }) =>
        docChanged ? { effects: setDiagnostics(startState, []).effects } : null,
      ),
    ];
    this.view = new EditorView({ parent, doc: text, extensions });
    this.view.dispatch({ selection: { anchor: this.view.state.doc.length } });
  }

  destroy() {
    this.view.destroy();
  }

  focus() {
    this.view.focus();
  }

  closeCompletion() {
    closeCompletion(this.view);
  }

  whole(): Excerpt {
    return { sql: this.view.state.doc.toString(), from: 0 };
  }

  target(): Excerpt {
    const { from = 0, to = 0 } = this.view.state.field(target) ?? {};
    return { sql: this.view.state.sliceDoc(from, to), from };
  }

  insert(text: string) {
    this.view.dispatch(this.view.state.replaceSelection(text));
    this.focus();
  }

  /** Adds a statement after the others, and makes it the one that Run would run. */
  append(sql: string) {
    const text = this.whole().sql;
    const last = significantTokens(text).at(-1);
    const changes = [{ from: text.length, insert: `${text.trim() === '' ? '' : '\n\n'}${sql};` }];
    if (last && last.text !== ';')
      changes.unshift({ from: last.from + last.text.length, insert: ';' });
    const anchor = this.view.state.changes(changes).newLength;
    this.view.dispatch({ changes, selection: { anchor }, scrollIntoView: true });
    this.focus();
  }

  /** Underlines the culprit of an error in `ran`, unless that text has since been edited. */
  mark(ran: Excerpt, error: ApiError | null) {
    const { state } = this.view;
    const isIntact = state.sliceDoc(ran.from, ran.from + ran.sql.length) === ran.sql;
    if (!error?.position || !isIntact) {
      this.view.dispatch(setDiagnostics(state, []));
      return;
    }
    const within = (at: number) => ran.from + Math.min(at, ran.sql.length);
    const [from, to] = [within(error.position.from), within(error.position.to)];
    const message = `${sentence(error.message)} ${error.hint ?? ''}`;
    this.view.dispatch(setDiagnostics(state, [{ from, to, severity: 'error', message }]), {
      effects: EditorView.scrollIntoView(from),
    });
  }
}
