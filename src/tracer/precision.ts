/** `switchback` is int8 that keeps the weights' gradients in fp32 (Wortsman et al., 2023). */
export const PRECISIONS = ['fp32', 'bf16', 'int8', 'switchback'] as const;
export type Precision = (typeof PRECISIONS)[number];

export const usesInt8 = (precision?: Precision): boolean =>
  precision === 'int8' || precision === 'switchback';
