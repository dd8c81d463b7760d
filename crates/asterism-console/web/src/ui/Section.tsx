import type { ReactNode } from 'react';

interface Props {
  title: string;
  /** Whether the title is a name, whose letter case matters. */
  isName?: boolean;
  aside?: ReactNode;
  children: ReactNode;
}

export function Section({ title, isName, aside, children }: Props) {
  return (
    <section className="section stack" aria-label={title}>
      <header className="row">
        {isName ? <h2 className="subject grow">{title}</h2> : <h3>{title}</h3>}
        {aside}
      </header>
      {children}
    </section>
  );
}
