import type Koffi from 'koffi';

/**
 * Gives a switch that makes the calling thread take denormal numbers for zero, as ONNX Runtime's own
 * threads do: x86 computes with them many times more slowly. Its text also runs in a worker, so it
 * refers to nothing outside itself.
 */
export function denormalSwitch(koffi: typeof Koffi): (flush: boolean) => void {
  if (process.arch !== 'x64') return () => undefined;
  if (process.platform === 'win32') {
    const control = koffi.load('ucrtbase.dll').func('uint _controlfp(uint value, uint mask)');
    return (flush) => void control(flush ? 0x1000000 : 0, 0x3000000);
  }
  const libm = koffi.load('libm.so.6');
  const [get, set] = ['fegetenv', 'fesetenv'].map((name) => libm.func(name, 'int', ['void *']));
  // The last word of `fenv_t` is the register MXCSR, with the bits FTZ and DAZ.
  const [environment, bits] = [new Uint32Array(8), 0x8040];
  return (flush) => {
    get(environment);
    environment[7] = flush ? environment[7] | bits : environment[7] & ~bits;
    set(environment);
  };
}
