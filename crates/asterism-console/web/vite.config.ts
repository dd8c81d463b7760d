import react from '@vitejs/plugin-react';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  base: './',
  plugins: [react()],
  // The content security policy takes fonts and workers only as files of their own.
  build: {
    assetsInlineLimit: 0,
    chunkSizeWarningLimit: 1500,
    license: { fileName: 'licenses.md' },
  },
  worker: { format: 'es' },
  // The server wants Origin to match Host, so the proxy changes neither.
  server: { proxy: { '/api': { target: 'http://127.0.0.1:8433', changeOrigin: false } } },
  test: { include: ['src/**/*.test.ts'] },
});
