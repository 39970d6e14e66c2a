package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.sys.Linux.BPF_A;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_RET;
import static io.packetmmap.internal.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_IFINDEX;
import static io.packetmmap.internal.sys.Linux.SKF_AD_OFF;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;

import java.util.List;
import java.util.stream.Stream;

/**
 * A finished program as a part of a larger one: each return becomes a jump.
 *
 * @param name what to call it in an error
 */
public record Program(String name, List<Instruction> instructions) implements Condition {
    /** Returns the program as it is, for the kernel. */
    public byte[] encode() {
        Verifier.check(name, instructions, true);
        return Instruction.encode(instructions);
    }

    @Override
    public boolean isProgram() {
        return true;
    }

    @Override
    public void emit(Assembler out, Label yes, Label no) {
        emit(out, yes, no, out.layout == Layout.COOKED_PAYLOAD);
    }

    /** With {@code cooked}, the program expects a cooked header and finds only the payload. */
    void emit(Assembler out, Label yes, Label no, boolean cooked) {
        Verifier.check(name, instructions, out.inKernel());
        List<Label> labels =
                Stream.generate(Label::new).limit(instructions.size()).toList();
        out.add(BPF_LD | BPF_IMM, 0);
        out.add(BPF_LDX | BPF_IMM, 0);
        for (int i = 0; i < instructions.size(); i++) {
            Instruction each = instructions.get(i);
            out.place(labels.get(i));
            if (each.kind() == BPF_RET) {
                emitReturn(each, out, yes, no);
            } else if (each.code() == (BPF_JMP | BPF_JA)) {
                out.jump(labels.get(i + 1 + each.k()));
            } else if (each.kind() == BPF_JMP) {
                out.branch(
                        each.code(), each.k(), labels.get(i + 1 + each.ifTrue()), labels.get(i + 1 + each.ifFalse()));
            } else {
                out.add(each.code(), cooked && each.readsFrame() ? withoutCookedHeader(each) : each.k());
            }
        }
    }

    /** A program that has the last word keeps its own snap length. */
    private static void emitReturn(Instruction result, Assembler out, Label yes, Label no) {
        boolean isLast = yes.equals(out.accept);
        if (result.code() == (BPF_RET | BPF_A)) {
            if (isLast && no.equals(out.reject)) {
                out.add(result.code(), 0);
            } else {
                out.branch(BPF_JEQ, 0, no, yes);
            }
        } else if (result.k() != 0 && isLast && Integer.compareUnsigned(result.k(), out.snapLength) < 0) {
            out.add(result.code(), result.k());
        } else {
            out.jump(result.k() == 0 ? no : yes);
        }
    }

    /** The kernel has no SLL2 header: the payload starts at 0, and the header's fields are metadata. */
    private static int withoutCookedHeader(Instruction load) {
        if (load.k() < 0) {
            return load.k();
        }
        if (load.k() >= Layout.SLL2.payload) {
            return load.k() - Layout.SLL2.payload;
        }
        return SKF_AD_OFF
                + switch (load.addressing() == BPF_ABS ? load.k() : -1) {
                    case 0 -> SKF_AD_PROTOCOL;
                    case 4 -> SKF_AD_IFINDEX;
                    case 8 -> SKF_AD_HATYPE;
                    case 10 -> SKF_AD_PKTTYPE;
                    default ->
                        throw new IllegalArgumentException("the filter reads offset " + load.k() + " of the cooked "
                                + "header, which the kernel cannot test. Bind to one interface instead");
                };
    }
}
