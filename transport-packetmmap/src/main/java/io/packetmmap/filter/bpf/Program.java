package io.packetmmap.filter.bpf;

import static io.packetmmap.sys.Linux.BPF_A;
import static io.packetmmap.sys.Linux.BPF_ABS;
import static io.packetmmap.sys.Linux.BPF_IMM;
import static io.packetmmap.sys.Linux.BPF_IND;
import static io.packetmmap.sys.Linux.BPF_JEQ;
import static io.packetmmap.sys.Linux.BPF_LD;
import static io.packetmmap.sys.Linux.BPF_LDX;
import static io.packetmmap.sys.Linux.BPF_MSH;
import static io.packetmmap.sys.Linux.BPF_RET;
import static io.packetmmap.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.sys.Linux.SKF_AD_IFINDEX;
import static io.packetmmap.sys.Linux.SKF_AD_OFF;
import static io.packetmmap.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.sys.Linux.SKF_AD_PROTOCOL;

import io.packetmmap.link.LinkType;
import java.util.List;

/** A finished program as a part of a larger one: each return becomes a jump, so that its own jumps stay right. */
public record Program(List<Instruction> instructions) implements Condition {
    static final int COOKED_HEADER = 20;

    @Override
    public void emit(Assembler out, Assembler.Label yes, Assembler.Label no) {
        boolean cooked = out.linkType.equals(LinkType.LINUX_SLL2);
        boolean isLast = yes.equals(out.accept);
        Assembler.Label resultInA = new Assembler.Label();
        out.add(BPF_LD | BPF_IMM, 0);
        out.add(BPF_LDX | BPF_IMM, 0);
        for (Instruction each : instructions) {
            if (each.kind() != BPF_RET) {
                out.add(cooked ? withoutCookedHeader(each) : each);
            } else if (each.code() == (BPF_RET | BPF_A) && isLast && no.equals(out.reject)) {
                out.add(each);
            } else if (each.code() == (BPF_RET | BPF_A)) {
                out.jump(resultInA);
            } else if (each.k() != 0 && isLast && Integer.compareUnsigned(each.k(), out.snapLength) < 0) {
                // The program's own snap length.
                out.add(each);
            } else {
                out.jump(each.k() == 0 ? no : yes);
            }
        }
        out.place(resultInA);
        out.branch(BPF_JEQ, 0, no, yes);
    }

    /** The kernel has no SLL2 header: the payload starts at 0, and the header's fields are metadata. */
    private static Instruction withoutCookedHeader(Instruction load) {
        boolean readsFrame = (load.kind() == BPF_LD || load.kind() == BPF_LDX)
                && (load.addressing() == BPF_ABS || load.addressing() == BPF_IND || load.addressing() == BPF_MSH);
        if (!readsFrame || load.k() < 0) {
            return load;
        }
        if (load.k() >= COOKED_HEADER) {
            return Instruction.of(load.code(), load.k() - COOKED_HEADER);
        }
        int field = switch (load.addressing() == BPF_ABS ? load.k() : -1) {
            case 0 -> SKF_AD_PROTOCOL;
            case 4 -> SKF_AD_IFINDEX;
            case 8 -> SKF_AD_HATYPE;
            case 10 -> SKF_AD_PKTTYPE;
            default ->
                throw new IllegalArgumentException("the filter reads offset " + load.k()
                        + " of the cooked header, which the kernel cannot test. Bind to one interface instead");
        };
        return Instruction.of(load.code(), SKF_AD_OFF + field);
    }
}
