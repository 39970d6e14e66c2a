package io.packetmmap.filter.bpf;

import static io.packetmmap.sys.Linux.BPF_JA;
import static io.packetmmap.sys.Linux.BPF_JMP;
import static io.packetmmap.sys.Linux.BPF_MAXINSNS;
import static io.packetmmap.sys.Linux.BPF_RET;

import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Builds a classic BPF program for the frames of one socket. */
public final class Assembler {
    /** A place in the program that comes later. */
    public static final class Label {
        private int position;
    }

    final LinkType linkType;
    final String interfaceName;
    final int snapLength;
    final Label accept = new Label();
    final Label reject = new Label();
    private final List<Instruction> program = new ArrayList<>();
    private final Map<Integer, Label> jumps = new HashMap<>();

    private Assembler(LinkType linkType, String interfaceName, int snapLength) {
        this.linkType = linkType;
        this.interfaceName = interfaceName;
        this.snapLength = snapLength;
    }

    /** Returns the program that keeps the first bytes of each frame that meets the condition. */
    public static byte[] compile(Condition condition, LinkType linkType, String interfaceName, int snapLength)
            throws IOException {
        Assembler out = new Assembler(linkType, interfaceName, snapLength);
        condition.emit(out, out.accept, out.reject);
        out.place(out.accept);
        out.add(BPF_RET, snapLength);
        out.place(out.reject);
        out.add(BPF_RET, 0);
        if (out.program.size() > BPF_MAXINSNS) {
            throw new IllegalArgumentException(
                    "the filter has " + out.program.size() + " instructions, and the kernel takes " + BPF_MAXINSNS);
        }
        out.jumps.forEach(
                (at, label) -> out.program.set(at, Instruction.of(BPF_JMP | BPF_JA, label.position - at - 1)));
        return Instruction.encode(out.program);
    }

    void add(int code, int k) {
        add(Instruction.of(code, k));
    }

    void add(Instruction instruction) {
        program.add(instruction);
    }

    void place(Label label) {
        label.position = program.size();
    }

    void jump(Label label) {
        jumps.put(program.size(), label);
        add(BPF_JMP | BPF_JA, 0);
    }

    /** A conditional jump reaches only 255 instructions, so it picks between two that reach any. */
    void branch(int comparison, int k, Label yes, Label no) {
        add(new Instruction(BPF_JMP | comparison, 0, 1, k));
        jump(yes);
        jump(no);
    }
}
