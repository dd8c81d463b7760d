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

export function chooseFile() {
  const input = document.createElement('input');
  input.type = 'file';
  input.multiple = true;
  input.onchange = () => addFiles(input.files);
  input.click();
}
