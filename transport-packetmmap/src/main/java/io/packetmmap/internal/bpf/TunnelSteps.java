package io.packetmmap.internal.bpf;

import static io.packetmmap.internal.bpf.Opcodes.BPF_JSET;
import static io.packetmmap.internal.bpf.Opcodes.BPF_MEM;
import static io.packetmmap.internal.bpf.Opcodes.BPF_RSH;
import static io.packetmmap.internal.bpf.Opcodes.BPF_ST;
import static io.packetmmap.internal.sys.Linux.BPF_AND;
import static io.packetmmap.internal.sys.Linux.BPF_B;
import static io.packetmmap.internal.sys.Linux.BPF_H;
import static io.packetmmap.internal.sys.Linux.BPF_JEQ;
import static io.packetmmap.internal.sys.Linux.BPF_JGE;
import static io.packetmmap.internal.sys.Linux.BPF_LD;
import static io.packetmmap.internal.wire.Tunnels.BRIDGED_ETHERNET;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_III;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_III_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_II_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_I_OR_II;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_OF_ETHERNET;
import static io.packetmmap.internal.wire.Tunnels.ERSPAN_OF_IP;
import static io.packetmmap.internal.wire.Tunnels.GENEVE_PORT;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_CHECKSUM;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_KEY;
import static io.packetmmap.internal.wire.Tunnels.GRE_HAS_SEQUENCE;
import static io.packetmmap.internal.wire.Tunnels.GRE_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.GRE_ROUTING_AND_VERSION;
import static io.packetmmap.internal.wire.Tunnels.GTP_HAS_EXTENSION;
import static io.packetmmap.internal.wire.Tunnels.GTP_HAS_OPTIONAL_FIELDS;
import static io.packetmmap.internal.wire.Tunnels.GTP_PORT;
import static io.packetmmap.internal.wire.Tunnels.GTP_VERSION_1_USER_DATA;
import static io.packetmmap.internal.wire.Tunnels.UDP_TUNNEL_LENGTH;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_HAS_NETWORK_ID;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_PORT;
import static io.packetmmap.internal.wire.Tunnels.VXLAN_PORT_OF_LINUX;

import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.link.EtherType;

/** The part of {@link InnerHash} that steps over a tunnel's header, into the next layer. */
final class TunnelSteps extends HeaderSteps {
    private final int[] vxlanPorts;

    TunnelSteps(Assembler out, Label done, int[] vxlanPorts) {
        super(out, done);
        this.vxlanPorts = vxlanPorts;
    }

    /** A is the destination port. */
    void udp(Layer inner) {
        Label vxlan = new Label();
        Label geneve = new Label();
        on(vxlan, vxlanPorts);
        on(vxlan, VXLAN_PORT, VXLAN_PORT_OF_LINUX);
        on(geneve, GENEVE_PORT);
        only(GTP_PORT);
        gtp(inner);

        out.place(vxlan);
        take(UDP_TUNNEL_LENGTH);
        load(BPF_B, -8);
        out.branch(BPF_JSET, VXLAN_HAS_NETWORK_ID, inner.ethernet(), done);

        out.place(geneve);
        take(UDP_TUNNEL_LENGTH);
        load(BPF_H, 2 - 8);
        only(BRIDGED_ETHERNET, EtherType.IPV4, EtherType.IPV6, EtherType.MPLS);
        out.add(BPF_ST, NEXT_TYPE);
        load(BPF_B, -8);
        onAnyBit(done, 0xc0);
        takeUnits(4);
        enterByType(inner);
    }

    private void gtp(Layer inner) {
        take(UDP_TUNNEL_LENGTH);
        load(BPF_H, -8);
        alu(BPF_AND, 0xf0ff);
        only(GTP_VERSION_1_USER_DATA);
        load(BPF_B, -8);
        out.expect(BPF_JSET, GTP_HAS_OPTIONAL_FIELDS, inner.anyIp());
        take(4);
        load(BPF_B, -12);
        out.expect(BPF_JSET, GTP_HAS_EXTENSION, inner.anyIp());
        // Each extension starts with its length, and ends with the type of the next.
        for (int i = 0; i < MAX_EXTENSIONS; i++) {
            load(BPF_B, -1);
            on(inner.anyIp(), 0);
            peek();
            on(done, 0);
            takeUnits(4);
        }
        load(BPF_B, -1);
        out.branch(BPF_JEQ, 0, inner.anyIp(), done);
    }

    void gre(Layer inner) {
        Label erspan = new Label();
        Label erspan1Or2 = new Label();
        take(GRE_LENGTH);
        load(BPF_H, -2);
        out.add(BPF_ST, NEXT_TYPE);
        load(BPF_H, -4);
        onAnyBit(done, GRE_ROUTING_AND_VERSION);
        out.add(BPF_ST, SAVED);
        for (int field : new int[] {GRE_HAS_CHECKSUM, GRE_HAS_KEY, GRE_HAS_SEQUENCE}) {
            skipIfSaved(field, 4);
        }
        out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
        on(erspan, ERSPAN_III);
        on(erspan1Or2, ERSPAN_I_OR_II);
        out.expect(BPF_JGE, Ethernet.LEAST_ETHER_TYPE, done);
        enterByType(inner);

        // Type I has no header, and lacks GRE's sequence number.
        out.place(erspan1Or2);
        out.add(BPF_LD | BPF_MEM, SAVED);
        out.expect(BPF_JSET, GRE_HAS_SEQUENCE, inner.ethernet());
        out.place(erspan);
        take(ERSPAN_II_LENGTH);
        load(BPF_B, -8);
        alu(BPF_RSH, 4);
        on(inner.ethernet(), 1);
        only(2);
        // Type III ends in the frame's type, and a bit for eight more bytes.
        take(ERSPAN_III_LENGTH - ERSPAN_II_LENGTH);
        load(BPF_H, -2);
        out.add(BPF_ST, SAVED);
        skipIfSaved(1, 8);
        out.add(BPF_LD | BPF_MEM, SAVED);
        alu(BPF_RSH, 10);
        alu(BPF_AND, 0x1f);
        on(inner.ethernet(), ERSPAN_OF_ETHERNET);
        out.branch(BPF_JEQ, ERSPAN_OF_IP, inner.anyIp(), done);
    }

    private void enterByType(Layer inner) {
        out.add(BPF_LD | BPF_MEM, NEXT_TYPE);
        out.branch(BPF_JEQ, BRIDGED_ETHERNET, inner.ethernet(), inner.typed());
    }

    private void skipIfSaved(int bit, int length) {
        Label absent = new Label();
        out.add(BPF_LD | BPF_MEM, SAVED);
        out.expect(BPF_JSET, bit, absent);
        take(length);
        out.place(absent);
    }
}
