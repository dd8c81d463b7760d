import type { ReactNode } from 'react';

interface Props {
  title: string;
  aside?: ReactNode;
  children: ReactNode;
}

export function Section({ title, aside, children }: Props) {
  return (
    <section className="section stack" aria-label={title}>
      <header className="row">
        <h3>{title}</h3>
        {aside}
      </header>
      {children}
    </section>
  );
}
