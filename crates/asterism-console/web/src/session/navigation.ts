import { create } from 'zustand';

export const VIEWS = ['explore', 'sql', 'pipeline', 'monitor'] as const;
export type View = (typeof VIEWS)[number];

function viewInAddress(): View {
  return VIEWS.find((view) => location.hash === `#${view}`) ?? 'explore';
}

export const useNavigation = create(() => ({
  view: viewInAddress(),
  visited: [viewInAddress()],
}));

export function goTo(view: View) {
  location.hash = view;
}

addEventListener('hashchange', () => {
  const view = viewInAddress();
  useNavigation.setState(({ visited }) => ({ view, visited: [...new Set([...visited, view])] }));
});
