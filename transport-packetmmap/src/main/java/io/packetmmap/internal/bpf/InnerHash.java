package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_ADD;
import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MISC;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MUL;
import static io.packetmmap.internal.bpf.Opcodes.BPF_RSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.bpf.Opcodes.BPF_STX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_TAX;
import static io.packetmmap.internal.bpf.Opcodes.BPF_X;
import static io.packetmmap.internal.bpf.Opcodes.BPF_XOR;
import static io.packetmmap.internal.sys.Linux.BPF_A;
import static io.packetmmap.internal.sys.Linux.BPF_ABS;
import static io.packetmmap.internal.sys.Linux.BPF_AND;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_IMM;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.sys.Linux.BPF_LDX;
import static io.packetmmap.internal.sys.Linux.BPF_RET;
import static io.packetmmap.internal.sys.Linux.BPF_W;
import static io.packetmmap.internal.sys.Linux.SKF_AD_HATYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PKTTYPE;
import static io.packetmmap.internal.sys.Linux.SKF_AD_PROTOCOL;
import static io.packetmmap.internal.sys.Linux.SKF_LL_OFF;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.wire.PacketTypes;
import io.packetmmap.link.EtherType;
import java.util.Arrays;

/**
 * The fanout program that hashes a frame's innermost IP flow. It walks as {@code PacketHeaders.decodeInnermost()} does,
 * and {@code InnerHashTest} holds the two to one result.
 *
 * <p>Classic BPF has no loops, so the code for one layer of link, IP and tunnel headers is repeated. Each IP header
 * notes its flow in scratch memory, and wherever the walk ends, the last one is hashed.
 */
public final class InnerHash extends HeaderSteps {
    private static final int MAX_LAYERS = 5;
    private static final int MAX_TAGS = 4;
    private static final int MAX_LABELS = 8;
    private static final int MAX_PORTS = 64;

    private static final int LLC_FOR_SNAP = 0xaaaa0300;
    private static final int BRIDGE_TUNNEL_OUI = 0xf8;
    private static final int PPP_IPV4 = 0x21;
    private static final int PPP_IPV6 = 0x57;
    private static final int PPP_MPLS = 0x281;
    private static final int PPP_MPLS_MULTICAST = 0x283;

    // IP's protocol numbers.
    private static final int IPV4 = 4;
    private static final int IPV6 = 41;
    private static final int GRE = 47;
    private static final int UDP = 17;
    private static final int[] WITH_PORTS = {6, UDP, 33, 132, 136};
    private static final int FRAGMENT = 44;
    private static final int AUTHENTICATION = 51;
    private static final int[] OTHER_EXTENSIONS = {0, 43, 60};

    /** 2^32 over the golden ratio, which spreads numbers that are close. */
    private static final int SPREAD = 0x9e3779b1;

    private final TunnelSteps tunnels;

    private InnerHash(int[] vxlanPorts) {
        super(Assembler.forFanout(), new Label());
        tunnels = new TunnelSteps(out, done, vxlanPorts);
    }

    public static Program program(int... vxlanPorts) {
        if (vxlanPorts.length > MAX_PORTS || Arrays.stream(vxlanPorts).anyMatch(port -> port < 1 || port > 0xffff)) {
            throw new IllegalArgumentException("VXLAN ports: " + Arrays.toString(vxlanPorts) + " (expected: at most "
                    + MAX_PORTS + ", each from 1 to 65535)");
        }
        return new InnerHash(vxlanPorts).assemble();
    }

    private Program assemble() {
        Layer layer = new Layer();
        start(layer);
        for (int depth = 1; depth <= MAX_LAYERS; depth++) {
            Layer inner = depth < MAX_LAYERS ? new Layer() : new Layer(done, done, done);
            Label version4 = new Label();
            Label version6 = new Label();
            Label transport = new Label();
            link(layer, inner, version4, version6);
            ipv4(version4, transport);
            ipv6(version6, transport);
            transport(transport, inner);
            layer = inner;
        }
        hash();
        return new Program("Fanout.innerHash()", out.link());
    }

    /**
     * Offset 0 is behind the link header of an incoming frame, and at that of an outgoing one. {@code SKF_NET_OFF} would
     * serve for both, but on most kernels it does not reach the bytes that a driver has left in pages.
     */
    private void start(Layer first) {
        Label headless = new Label();
        Label framed = new Label();
        out.add(BPF_LDX | BPF_IMM, 0);
        for (int word = ADDRESSES_AT; word <= SAVED; word++) {
            out.add(BPF_STX, word);
        }
        out.loadMetadata(SKF_AD_PKTTYPE);
        out.expect(BPF_JEQ, PacketTypes.PACKET_OUTGOING, headless);
        out.loadMetadata(SKF_AD_HATYPE);
        on(framed, Ethernet.ARPHRD_ETHER, Ethernet.ARPHRD_LOOPBACK);
        out.jump(first.anyIp());

        // An outgoing packet that the kernel has joined from fragments starts behind its link header after all.
        out.place(framed);
        for (int offset : new int[] {0, 8}) {
            out.add(BPF_LD | BPF_W | BPF_ABS, SKF_LL_OFF + offset);
            out.add(BPF_MISC | BPF_TAX, 0);
            out.add(BPF_LD | BPF_W | BPF_ABS, offset);
            alu(BPF_XOR | BPF_X, 0);
            out.add(BPF_LDX | BPF_IMM, 0);
            out.expect(BPF_JEQ, 0, first.anyIp());
        }
        out.jump(first.ethernet());
        out.place(headless);
        out.loadMetadata(SKF_AD_PROTOCOL);
        out.jump(first.typed());
    }

    private void link(Layer layer, Layer inner, Label version4, Label version6) {
        Label mpls = new Label();
        Label untagged = new Label();
        Label snap = new Label();
        Label known = new Label();
        Label ppp = new Label();
        out.place(layer.ethernet());
        take(Ethernet.HEADER_LENGTH);
        load(BPF_H, -2);
        out.place(layer.typed());
        for (int i = 0; i < MAX_TAGS; i++) {
            Label vlan = new Label();
            on(vlan, EtherType.VLAN, EtherType.SERVICE_VLAN, Ethernet.OLD_SERVICE_VLAN);
            out.expect(BPF_JEQ, Ethernet.VN_TAG, untagged);
            take(Ethernet.VN_TAG_LENGTH - Ethernet.TAG_LENGTH);
            out.place(vlan);
            take(Ethernet.TAG_LENGTH);
            load(BPF_H, -2);
        }
        out.place(untagged);
        out.branch(BPF_JGE, Ethernet.LEAST_ETHER_TYPE, known, snap);
        out.place(snap);
        take(8);
        load(BPF_W, -8);
        only(LLC_FOR_SNAP);
        load(BPF_H, -4);
        only(0, BRIDGE_TUNNEL_OUI);
        load(BPF_H, -2);
        out.place(known);
        on(version4, EtherType.IPV4);
        on(version6, EtherType.IPV6);
        on(mpls, EtherType.MPLS, EtherType.MPLS_MULTICAST);
        only(EtherType.PPPOE_SESSION);

        // PPP may leave out a protocol's first byte if it is 0. Only the last is odd.
        take(7);
        load(BPF_B, -1);
        onAnyBit(ppp, 1);
        take(1);
        load(BPF_H, -2);
        out.place(ppp);
        on(version4, PPP_IPV4);
        on(version6, PPP_IPV6);
        only(PPP_MPLS, PPP_MPLS_MULTICAST);

        out.place(mpls);
        Label bottom = new Label();
        for (int i = 0; i < MAX_LABELS; i++) {
            take(4);
            load(BPF_B, -2);
            onAnyBit(bottom, 1);
        }
        out.jump(done);
        out.place(bottom);
        peek();
        // A first byte of 0 is the control word of a pseudowire.
        out.expect(BPF_JEQ, 0, layer.anyIp());
        take(4);
        out.jump(inner.ethernet());

        out.place(layer.anyIp());
        peek();
        alu(BPF_RSH, 4);
        on(version4, 4);
        out.branch(BPF_JEQ, 6, version6, done);
    }

    /** Leaves the protocol in {@code NEXT_TYPE}. Only a packet's first fragment has ports, so none is hashed by them. */
    private void ipv4(Label start, Label transport) {
        out.place(start);
        peek();
        alu(BPF_XOR, 0x40);
        onAnyBit(done, 0xf0);
        out.expect(BPF_JGE, 5, done);
        out.add(BPF_STX, SAVED);
        takeUnits(4);
        out.add(BPF_STX, HEADER_END);
        out.add(BPF_LDX | BPF_MEM, SAVED);
        noteFlow(4, 12);
        load(BPF_H, 6);
        onAnyBit(done, 0x3fff);
        load(BPF_B, 9);
        out.add(BPF_ST, NEXT_TYPE);
        out.add(BPF_LDX | BPF_MEM, HEADER_END);
        out.jump(transport);
    }

    private void ipv6(Label start, Label transport) {
        out.place(start);
        take(40);
        load(BPF_B, -40);
        alu(BPF_RSH, 4);
        only(6);
        noteFlow(6, -32);
        load(BPF_B, 6 - 40);
        out.add(BPF_ST, NEXT_TYPE);
        for (int i = 0; i < MAX_EXTENSIONS; i++) {
            Label extension = new Label();
            Label sized = new Label();
            Label notFragment = new Label();
            Label inWords = new Label();
            on(extension, OTHER_EXTENSIONS);
            on(extension, FRAGMENT, AUTHENTICATION);
            out.jump(transport);
            out.place(extension);
            take(8);
            out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
            out.add(BPF_ST, SAVED);
            load(BPF_B, -8);
            out.add(BPF_ST, NEXT_TYPE);
            out.add(BPF_LD | BPF_MEM, SAVED);
            out.expect(BPF_JEQ, FRAGMENT, notFragment);
            load(BPF_H, 2 - 8);
            out.branch(BPF_JSET, 0xfff9, done, sized);
            out.place(notFragment);
            on(inWords, AUTHENTICATION);
            load(BPF_B, 1 - 8);
            takeUnits(8);
            out.jump(sized);
            out.place(inWords);
            load(BPF_B, 1 - 8);
            takeUnits(4);
            out.place(sized);
            out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
        }
    }

    private void noteFlow(int version, int addressesOffset) {
        out.add(BPF_LD | BPF_IMM, addressesOffset);
        alu(BPF_ADD | BPF_X, 0);
        out.add(BPF_ST, ADDRESSES_AT);
        out.add(BPF_LD | BPF_IMM, version);
        out.add(BPF_ST, IP_VERSION);
        out.add(BPF_LD | BPF_IMM, 0);
        out.add(BPF_ST, PORTS);
    }

    private void transport(Label start, Layer inner) {
        Label gre = new Label();
        out.place(start);
        out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
        on(inner.anyIp(), IPV4, IPV6);
        on(gre, GRE);
        only(WITH_PORTS);
        take(4);
        load(BPF_W, -4);
        out.add(BPF_ST, PORTS);
        out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
        only(UDP);
        take(4);
        load(BPF_H, 2 - 8);
        tunnels.udp(inner);
        out.place(gre);
        tunnels.gre(inner);
    }

    /** Sums are the same in both directions. A frame with no IP header gets 0. */
    private void hash() {
        Label version4 = new Label();
        Label none = new Label();
        out.place(done);
        out.add(BPF_LD | BPF_MEM, IP_VERSION);
        on(none, 0);
        on(version4, 4);
        hashAddressWords(8);
        out.place(version4);
        hashAddressWords(2);
        out.place(none);
        out.add(BPF_RET, 0);
    }

    private void hashAddressWords(int words) {
        // The low half of this sum is that of the two ports.
        out.add(BPF_LD | BPF_MEM, PORTS);
        out.add(BPF_MISC | BPF_TAX, 0);
        alu(BPF_RSH, 16);
        alu(BPF_ADD | BPF_X, 0);
        alu(BPF_AND, 0xffff);
        alu(BPF_MUL, SPREAD);
        for (int word = 0; word < words; word++) {
            out.add(BPF_ST, SAVED);
            out.add(BPF_LDX | BPF_MEM, ADDRESSES_AT);
            load(BPF_W, 4 * word);
            out.add(BPF_LDX | BPF_MEM, SAVED);
            alu(BPF_ADD | BPF_X, 0);
        }
        // The kernel takes a remainder, so every bit must reach the low ones.
        for (int round = 0; round < 2; round++) {
            out.add(BPF_MISC | BPF_TAX, 0);
            alu(BPF_RSH, 16);
            alu(BPF_XOR | BPF_X, 0);
            alu(BPF_MUL, SPREAD);
        }
        alu(BPF_RSH, 16);
        out.add(BPF_RET | BPF_A, 0);
    }
}
