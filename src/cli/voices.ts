import type { Command } from 'commander';

export const addVoices: (parent: Command) => void = () => undefined;
