import type { Command } from 'commander';
import { addCommand, print } from './flags.js';

export function addTrack(program: Command): void {
  addCommand(
    program,
    'track [runs...]',
    'sync these run folders to MLflow (default: all under checkpoints/)',
  ).action(async (folders: string[], flags: { json?: boolean }) => {
    const { trackRuns } = await import('../tracking/sync.js');
    const runs = await trackRuns(folders);
    print(
      flags,
      { runs },
      runs.map(({ model, page }) => `${model}: ${page}`).join('\n') || 'There are no runs to send.',
    );
  });
}
