import { create } from 'zustand';

export type Theme = 'light' | 'dark';

const CHOICE = 'asterism.theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');

export const useTheme = create<Theme>(() => 'light');

function applyTheme() {
  const choice = localStorage.getItem(CHOICE);
  const isDark = choice === null ? systemIsDark.matches : choice === 'dark';
  const theme = isDark ? 'dark' : 'light';
  document.documentElement.dataset.theme = theme;
  useTheme.setState(theme, true);
}

export function toggleTheme() {
  localStorage.setItem(CHOICE, useTheme.getState() === 'dark' ? 'light' : 'dark');
  applyTheme();
}

systemIsDark.addEventListener('change', applyTheme);
applyTheme();
