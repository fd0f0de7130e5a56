#!/usr/bin/env node
// Loading a hundred modules would be a sixth of a short command's time, so the build also joins them
// into a few. A plug-in must share the library's own modules, so it never gets those.
const QUICK = ['infer', 'detect', 'embed', 'enrol', 'identify'];

const args = process.argv.slice(2);
const isQuick = QUICK.includes(args[0]) && !args.some((arg) => arg.startsWith('--plugin'));
await import(isQuick ? '../joined/process.js' : './process.js');
