package io.packetmmap.internal.bpf;

/** The parts of an instruction's code that only a finished program has, by their C names. */
final class Opcodes {
    static final int BPF_ST = 2;
    static final int BPF_STX = 3;
    static final int BPF_MISC = 7;
    static final int BPF_MEM = 0x60;
    static final int BPF_ADD = 0;
    static final int BPF_SUB = 0x10;
    static final int BPF_MUL = 0x20;
    static final int BPF_DIV = 0x30;
    static final int BPF_OR = 0x40;
    static final int BPF_LSH = 0x60;
    static final int BPF_RSH = 0x70;
    static final int BPF_NEG = 0x80;
    static final int BPF_MOD = 0x90;
    static final int BPF_XOR = 0xa0;
    static final int BPF_JGT = 0x20;
    static final int BPF_JSET = 0x40;
    static final int BPF_X = 8;
    static final int BPF_TAX = 0;
    static final int BPF_TXA = 0x80;
    static final int BPF_MEMWORDS = 16;
    static final int SKF_NET_OFF = -0x100000;
    static final int SKF_AD_MAX = 64;

    private Opcodes() {}
}
