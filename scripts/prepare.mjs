// Makes `npm install --global` from a git URL work. To build the clone, npm runs `npm install` in it,
// which inherits --global. It therefore installs no build tools, and it replaces the package's global
// folder with a link to the clone, which npm then deletes. This script undoes both.
//
// Whatever npm had unpacked into that folder would be lost. package.json lists one small library
// under `bundleDependencies`, because npm unpacks such a package before any of its dependencies.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const { npm_execpath: npm, npm_config_global_prefix: prefix = '' } = process.env;
const lib = process.platform === 'win32' ? '' : 'lib';
const target = path.join(prefix, lib, 'node_modules', 'voxmetric');
const isLinked = fs.existsSync(target) && fs.realpathSync(target) === fs.realpathSync('.');

// npm sets this variable only while it builds a clone; `npm link` makes the same link on purpose.
if (process.env._PACOTE_NO_PREPARE_ && isLinked) {
  fs.unlinkSync(target);
  fs.mkdirSync(target);
  const local = '--prefix . --global=false --location=project';
  // The build needs the types of koffi, which is optional.
  const args = `ci ${local} --include=dev --ignore-scripts --no-audit`;
  execFileSync(process.execPath, [npm, ...args.split(' ')], { stdio: 'inherit' });
}
