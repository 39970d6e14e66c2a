package io.packetmmap.filter.bpf;

import static io.packetmmap.sys.Linux.BPF_ABS;
import static io.packetmmap.sys.Linux.BPF_JA;
import static io.packetmmap.sys.Linux.BPF_JGE;
import static io.packetmmap.sys.Linux.BPF_JMP;
import static io.packetmmap.sys.Linux.BPF_LD;
import static io.packetmmap.sys.Linux.BPF_LEN;
import static io.packetmmap.sys.Linux.BPF_MAXINSNS;
import static io.packetmmap.sys.Linux.BPF_RET;
import static io.packetmmap.sys.Linux.BPF_W;
import static io.packetmmap.sys.Linux.SKF_AD_OFF;

import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Builds a classic BPF program for the frames of one socket, or for the {@link Interpreter}. */
public final class Assembler {
    final LinkType linkType;
    final Layout layout;

    /** Null unless the program is for the kernel. */
    final @Nullable String interfaceName;

    final int snapLength;
    final Label accept = new Label();
    final Label reject = new Label();
    private final Linker code = new Linker();

    private Assembler(LinkType linkType, @Nullable String interfaceName, int snapLength) {
        this.linkType = linkType;
        this.interfaceName = interfaceName;
        this.snapLength = snapLength;
        layout = Layout.of(linkType, inKernel());
    }

    /** Returns the program that keeps the first bytes of each frame that meets the condition. */
    public static byte[] compile(Condition condition, LinkType linkType, String interfaceName, int snapLength)
            throws IOException {
        List<Instruction> program = new Assembler(linkType, interfaceName, snapLength).assemble(condition);
        if (program.size() > BPF_MAXINSNS) {
            throw new IllegalArgumentException("the filter has " + program.size() + " instructions, and the kernel "
                    + "takes " + BPF_MAXINSNS + ". Test the rest in a handler, or use an eBPF program with a map");
        }
        return Instruction.encode(program);
    }

    static List<Instruction> forInterpreter(Condition condition, LinkType linkType) throws IOException {
        return new Assembler(linkType, null, Integer.MAX_VALUE).assemble(condition);
    }

    private List<Instruction> assemble(Condition condition) throws IOException {
        condition.emit(this, accept, reject);
        place(accept);
        add(BPF_RET, snapLength);
        place(reject);
        add(BPF_RET, 0);
        return code.link();
    }

    boolean inKernel() {
        return interfaceName != null;
    }

    void add(int opcode, int k) {
        code.add(opcode, k, null, null);
    }

    void place(Label label) {
        code.place(label);
    }

    void jump(Label label) {
        code.add(BPF_JMP | BPF_JA, 0, label, null);
    }

    void branch(int comparison, int k, Label yes, Label no) {
        code.add(BPF_JMP | comparison, k, yes, no);
    }

    /** Goes on if the comparison holds, and jumps otherwise. */
    void expect(int comparison, int k, Label otherwise) {
        Label next = new Label();
        branch(comparison, k, next, otherwise);
        place(next);
    }

    /** Goes on if the condition holds, and jumps otherwise. */
    void expect(Condition condition, Label otherwise) throws IOException {
        Label next = new Label();
        condition.emit(this, next, otherwise);
        place(next);
    }

    void loadMetadata(int field) {
        add(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + field);
    }

    /** Loads the number of bytes that can be read. */
    void loadLength() {
        if (inKernel()) {
            add(BPF_LD | BPF_LEN, 0);
        } else {
            loadMetadata(Interpreter.CAPTURED_LENGTH);
        }
    }

    void expectLength(int length, Label otherwise) {
        loadLength();
        expect(BPF_JGE, length, otherwise);
    }
}
