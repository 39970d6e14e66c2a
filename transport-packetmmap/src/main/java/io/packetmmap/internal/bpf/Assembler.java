package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_ADD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEMWORDS;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MISC;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TAX;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_ALU;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_JA;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_JMP;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_LEN;
import static io.packetmmap.internal.sys.Linux.BPF_MAXINSNS;
import static io.packetmmap.internal.sys.Linux.BPF_RET;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_OFF;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.sys.Linux.SKF_LL_OFF;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Builds a classic BPF program for the frames of one socket, or for the {@link Interpreter}. */
public final class Assembler {
    private static final int SKF_NET_OFF = -0x100000;
    private static final int IPV6_HEADER = 40;

    final LinkType linkType;
    final Layout layout;

    /** Null unless the program is for the kernel. */
    final @Nullable String interfaceName;

    final int snapLength;
    final Label accept = new Label();
    final Label reject = new Label();
    private final Linker code = new Linker();

    private boolean onUdpSocket;

    private Assembler(LinkType linkType, @Nullable String interfaceName, int snapLength) {
        this.linkType = linkType;
        this.interfaceName = interfaceName;
        this.snapLength = snapLength;
        layout = Layout.of(linkType, inKernel());
    }

    /** Returns the program that keeps the first bytes of each frame that meets the condition. */
    public static byte[] compile(Condition condition, LinkType linkType, String interfaceName, int snapLength)
            throws IOException {
        return new Assembler(linkType, interfaceName, snapLength).encode(condition);
    }

    /** Returns the program that keeps a UDP socket's datagrams, whole, if their frames meet the condition. */
    public static byte[] compileForUdpSocket(Condition condition, LinkType linkType, String interfaceName)
            throws IOException {
        Assembler out = new Assembler(linkType, interfaceName, Integer.MAX_VALUE);
        out.onUdpSocket = true;
        return out.encode(condition);
    }

    private byte[] encode(Condition condition) throws IOException {
        List<Instruction> program = assemble(condition);
        if (program.size() > BPF_MAXINSNS) {
            throw new IllegalArgumentException("the filter has " + program.size() + " instructions, and the kernel "
                    + "takes " + BPF_MAXINSNS + ". Test the rest in a handler, or use an eBPF program with a map");
        }
        return Instruction.encode(program);
    }

    static List<Instruction> forInterpreter(Condition condition, LinkType linkType) throws IOException {
        return new Assembler(linkType, null, Integer.MAX_VALUE).assemble(condition);
    }

    /** A fanout program returns a number of its own, and is the same on every link. */
    static Assembler forFanout() {
        return new Assembler(LinkType.RAW_IP, "", 0);
    }

    private List<Instruction> assemble(Condition condition) throws IOException {
        condition.emit(this, accept, reject);
        place(accept);
        add(BPF_RET, snapLength);
        place(reject);
        add(BPF_RET, 0);
        return link();
    }

    List<Instruction> link() {
        return code.link();
    }

    boolean inKernel() {
        return interfaceName != null;
    }

    void add(int opcode, int k) {
        if (onUdpSocket) {
            addForUdpSocket(Instruction.of(opcode, k));
        } else {
            addAsItIs(opcode, k);
        }
    }

    /** There offset 0 is the UDP header, and the headers in front of it have negative offsets of their own. */
    private void addForUdpSocket(Instruction each) {
        if (each.code() == (BPF_LD | BPF_LEN)) {
            loadFrameLength();
        } else if (each.code() == (BPF_LDX | BPF_LEN)) {
            addAsItIs(BPF_ST, BPF_MEMWORDS - 1);
            loadFrameLength();
            addAsItIs(BPF_MISC | BPF_TAX, 0);
            addAsItIs(BPF_LD | BPF_MEM, BPF_MEMWORDS - 1);
        } else if (!each.readsFrame() || each.k() < 0) {
            addAsItIs(each.code(), each.k());
        } else if (each.k() >= layout.payload) {
            addAsItIs(each.code(), SKF_NET_OFF + each.k() - layout.payload);
        } else if (each.k() == layout.type && each.code() == (BPF_LD | BPF_H | BPF_ABS)) {
            // A VRF or a tunnel may have left the packet with no link header, or with another packet's.
            loadMetadata(SKF_AD_PROTOCOL);
        } else {
            addAsItIs(each.code(), SKF_LL_OFF + each.k());
        }
    }

    /** Only the IP header still tells it. */
    private void loadFrameLength() {
        Label version6 = new Label();
        Label done = new Label();
        loadMetadata(SKF_AD_PROTOCOL);
        expect(BPF_JEQ, EtherType.IPV4, version6);
        addAsItIs(BPF_LD | BPF_H | BPF_ABS, SKF_NET_OFF + 2);
        jump(done);
        place(version6);
        addAsItIs(BPF_LD | BPF_H | BPF_ABS, SKF_NET_OFF + 4);
        addAsItIs(BPF_ALU | BPF_ADD, IPV6_HEADER);
        place(done);
        addAsItIs(BPF_ALU | BPF_ADD, layout.payload);
    }

    private void addAsItIs(int opcode, int k) {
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
