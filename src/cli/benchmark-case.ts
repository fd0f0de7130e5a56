import type { Command } from 'commander';

export const addCase: (parent: Command) => void = () => undefined;
