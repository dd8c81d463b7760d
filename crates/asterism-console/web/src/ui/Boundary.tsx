import { Component, type ReactNode } from 'react';

import { FailurePanel } from './states';

/** Keeps a fault in one part of the page from blanking the rest. */
export class Boundary extends Component<{ children: ReactNode }, { error: Error | null }> {
  override state = { error: null as Error | null };

  static getDerivedStateFromError(error: Error) {
    return { error };
  }

  override render() {
    const { error } = this.state;
    if (error === null) return this.props.children;
    return <FailurePanel error={error} onRetry={() => this.setState({ error: null })} />;
  }
}
