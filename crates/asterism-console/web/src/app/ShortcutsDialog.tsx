import { Dialog } from '../ui/Dialog';
import { MODIFIER } from '../ui/shortcuts';

const SHORTCUTS = {
  Everywhere: [
    ['Run', `${MODIFIER} Enter`],
    ['Cancel or stop', `${MODIFIER} .`],
    ['Find a function', `${MODIFIER} K`],
    ['Go to a view', 'Alt Shift 1–4'],
  ],
  'SQL editor': [
    ['Run every statement', `${MODIFIER} Shift Enter`],
    ['Complete', 'Ctrl Space'],
    ['Comment out', `${MODIFIER} /`],
    ['Find and replace', `${MODIFIER} F`],
  ],
  Graph: [
    ['Select one more vertex', 'Shift Click'],
    ['Select by rectangle', 'Shift Drag'],
    ['Move, zoom and fit', 'Arrows + − 0'],
    ['Clear the selection', 'Esc'],
  ],
  'Table of results': [
    ['Move between cells', 'Arrows'],
    ['Copy the cell', `${MODIFIER} C`],
  ],
} as const;

export function ShortcutsDialog({ onClose }: { onClose: () => void }) {
  return (
    <Dialog title="Keyboard shortcuts" onClose={onClose}>
      {Object.entries(SHORTCUTS).map(([place, shortcuts]) => (
        <section key={place} className="field">
          <h3>{place}</h3>
          {shortcuts.map(([action, keys]) => (
            <p key={action} className="row">
              <span className="grow muted">{action}</span>
              {keys.split(' ').map((key) => (
                <kbd key={key}>{key}</kbd>
              ))}
            </p>
          ))}
        </section>
      ))}
    </Dialog>
  );
}
