import type { Command } from 'commander';
import { addCommand, print } from './flags.js';

export function addSetup(program: Command): void {
  addCommand(program, 'setup', 'download the native engine, if npm did not install it')
    .option('--cuda', 'also download its CUDA provider')
    .action(async (flags: { json?: boolean; cuda?: boolean }) => {
      const { setUp } = await import('../host/engine/setup.js');
      const engine = await setUp(flags);
      const lines = [
        `The native engine, ONNX Runtime ${engine.version}, is ${engine.changed ? 'now' : 'already'} in ${engine.folder}.`,
        ...(engine.cuda
          ? [`Its CUDA provider needs ${engine.cuda}; try it with: voxmetric devices --check`]
          : []),
      ];
      print(flags, engine, lines.join('\n'));
    });
}
