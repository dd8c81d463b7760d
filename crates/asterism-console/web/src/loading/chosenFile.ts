import { create } from 'zustand';

/** The files that wait to be loaded. The first is the one in the dialog. */
export const useChosenFiles = create<{ files: { id: number; file: File }[] }>(() => ({
  files: [],
}));

let lastId = 0;

export function addFiles(added: FileList | null) {
  const entries = [...(added ?? [])].map((file) => ({ id: ++lastId, file }));
  useChosenFiles.setState(({ files }) => ({ files: [...files, ...entries] }));
}

export function dropFile(id: number) {
  useChosenFiles.setState(({ files }) => ({ files: files.filter((entry) => entry.id !== id) }));
}

/** An input that nothing refers to can be collected while its dialog is open, and the choice lost. */
const chooser = document.createElement('input');
chooser.type = 'file';
chooser.multiple = true;
chooser.onchange = () => addFiles(chooser.files);

export function chooseFile() {
  // Otherwise the same file again would be no change.
  chooser.value = '';
  chooser.click();
}
