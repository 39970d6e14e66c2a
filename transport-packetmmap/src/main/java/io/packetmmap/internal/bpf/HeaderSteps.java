package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_ADD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_JGT;
import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MISC;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MUL;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TAX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_X;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_IND;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_LD;

/**
 * The steps of a fanout program that walks over headers. X is the end of the header that was taken last, whose fields
 * therefore have negative offsets.
 */
abstract class HeaderSteps {
    static final int MAX_EXTENSIONS = 6;

    // The words of scratch memory.
    static final int ADDRESSES_AT = 0;
    static final int IP_VERSION = 1;
    static final int PORTS = 2;
    static final int NEXT_TYPE = 3;
    static final int HEADER_END = 4;
    static final int SAVED = 5;

    /** The ways into a layer. At {@code typed}, A is the EtherType of what starts at X. */
    record Layer(Label ethernet, Label typed, Label anyIp) {
        Layer() {
            this(new Label(), new Label(), new Label());
        }
    }

    final Assembler out;

    /** Where the walk ends, whatever the reason. */
    final Label done;

    HeaderSteps(Assembler out, Label done) {
        this.out = out;
        this.done = done;
    }

    /** Moves X on, or ends the walk. A load past the frame's end would end the program, and lose the outer flow. */
    final void take(int length) {
        out.add(BPF_LD | BPF_IMM, length);
        takeUnits(1);
    }

    /** Takes as many units as A says. */
    final void takeUnits(int size) {
        if (size > 1) {
            alu(BPF_MUL, size);
        }
        alu(BPF_ADD | BPF_X, 0);
        out.add(BPF_MISC | BPF_TAX, 0);
        out.loadLength();
        out.expect(BPF_JGE | BPF_X, 0, done);
    }

    /** Loads the byte at X, or ends the walk. */
    final void peek() {
        out.loadLength();
        out.expect(BPF_JGT | BPF_X, 0, done);
        load(BPF_B, 0);
    }

    final void load(int size, int offset) {
        out.add(BPF_LD | size | BPF_IND, offset);
    }

    final void alu(int operation, int k) {
        out.add(BPF_ALU | operation, k);
    }

    /** Jumps if A is one of the values. */
    final void on(Label target, int... values) {
        for (int value : values) {
            Label next = new Label();
            out.branch(BPF_JEQ, value, target, next);
            out.place(next);
        }
    }

    final void onAnyBit(Label target, int bits) {
        Label next = new Label();
        out.branch(BPF_JSET, bits, target, next);
        out.place(next);
    }

    /** Ends the walk unless A is one of the values. */
    final void only(int... values) {
        Label next = new Label();
        on(next, values);
        out.jump(done);
        out.place(next);
    }
}
