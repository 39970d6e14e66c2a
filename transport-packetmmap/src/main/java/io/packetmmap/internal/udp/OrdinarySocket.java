package io.packetmmap.internal.udp;

import io.netty.channel.ChannelOption;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.epoll.EpollDatagramChannel;
import io.netty.channel.socket.DatagramChannelConfig;
import io.netty.channel.socket.SocketProtocolFamily;
import io.packetmmap.internal.bpf.Assembler;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.UdpSocket;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.net.BindException;
import java.net.Inet4Address;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The kernel's UDP socket, which holds the port and the groups. A {@link SocketCarrier} reads and writes it. Options
 * and questions are for any thread, and changes for the event loop's.
 */
public final class OrdinarySocket {
    /** Never registered: the options are set before the kind of loop is known. It owns the descriptor. */
    private final EpollDatagramChannel holder;

    private final UdpSocket socket;
    private volatile @Nullable InetSocketAddress local;
    private volatile @Nullable InetSocketAddress peer;
    private volatile boolean tellsDestination;
    private Groups groups = Groups.NONE;

    // Guarded by this.
    private long drops;

    public OrdinarySocket(@Nullable SocketProtocolFamily family) {
        holder = new EpollDatagramChannel(family);
        socket = new UdpSocket(holder.fd().intValue());
        socket.takeJoinedGroupsOnly();
    }

    public DatagramChannelConfig options() {
        return holder.config();
    }

    public <T> boolean setOption(ChannelOption<T> option, T value) {
        boolean known = holder.config().setOption(option, value);
        if (option.equals(EpollChannelOption.IP_RECVORIGDSTADDR)) {
            tellsDestination = (Boolean) value;
        }
        return known;
    }

    boolean tellsDestination() {
        return tellsDestination;
    }

    public boolean reusesPort() {
        return holder.config().isReusePort();
    }

    public @Nullable InetSocketAddress local() {
        return local;
    }

    public @Nullable InetSocketAddress peer() {
        return peer;
    }

    /** A socket that has sent has a port, though nobody has bound it. */
    public boolean hasPort() {
        return socket.localAddress().getPort() != 0;
    }

    /** Returns a new descriptor of the socket. */
    int duplicate() throws IOException {
        socket.takeJoinedGroupsOnly();
        return socket.duplicate();
    }

    public void bind(InetSocketAddress address) throws IOException {
        try {
            socket.bind(forThisFamily(address));
        } catch (IOException e) {
            throw (IOException) new BindException("cannot bind to " + address + ": " + e.getMessage()).initCause(e);
        }
        local = socket.localAddress();
    }

    /** As with Netty's channels, 0.0.0.0 on an IPv6 socket stands for the addresses of both versions. */
    private InetSocketAddress forThisFamily(InetSocketAddress address) throws UnknownHostException {
        InetAddress ip = address.getAddress();
        return socket.isIpv6() && ip instanceof Inet4Address && ip.isAnyLocalAddress()
                ? new InetSocketAddress(InetAddress.getByAddress(new byte[16]), address.getPort())
                : address;
    }

    public void connect(InetSocketAddress remote) throws IOException {
        socket.connect(remote);
        local = socket.localAddress();
        InetSocketAddress actual = socket.remoteAddress();
        // The user's own may have a host name.
        peer = actual == null || actual.equals(remote) ? remote : actual;
    }

    public void disconnect() throws IOException {
        InetSocketAddress before = socket.localAddress();
        socket.disconnect();
        peer = null;
        InetSocketAddress after = socket.localAddress();
        if (after.getPort() == 0) {
            // The kernel takes back a port that it chose.
            socket.bind(new InetSocketAddress(after.getAddress(), before.getPort()));
        }
        local = socket.localAddress();
    }

    public void changeGroup(int request, int interfaceIndex, InetAddress group, @Nullable InetAddress source)
            throws IOException {
        socket.changeGroup(request, interfaceIndex, group, source);
        groups = groups.after(request, interfaceIndex, group, source);
    }

    /** Returns what the socket takes on an interface, once it is bound. */
    public Binding binding(LinkInfo link) throws IOException {
        return binding(Objects.requireNonNull(local), peer, link);
    }

    /** Returns what the socket would take on an interface, if it had these addresses. */
    public Binding binding(InetSocketAddress address, @Nullable InetSocketAddress remote, LinkInfo link)
            throws IOException {
        String device = socket.boundDevice();
        InetSocketAddress own = forThisFamily(address);
        boolean scopedElsewhere = own.getAddress() instanceof Inet6Address scoped
                && scoped.isLinkLocalAddress()
                && scoped.getScopeId() != link.index();
        boolean listens = !scopedElsewhere && (device.isEmpty() || device.equals(link.name()));
        boolean takesIpv6 = listens && own.getAddress() instanceof Inet6Address;
        return new Binding(own, remote, groups, listens && socket.takesIpv4(), takesIpv6, Share.NONE);
    }

    /** This reads a file. */
    public PortGroup.Terms terms(String interfaceName, boolean shared) throws IOException {
        boolean reusesAddress = options().isReuseAddress();
        boolean reusesPort = reusesPort();
        String inode = reusesAddress || reusesPort
                ? Files.readSymbolicLink(Path.of("/proc/self/fd/" + socket.intValue()))
                        .toString()
                        .replaceAll("\\D", "")
                : "";
        return new PortGroup.Terms(interfaceName, inode, reusesAddress, reusesPort, shared);
    }

    /** Takes a classic BPF program, or null for none. */
    public synchronized void setFilter(byte @Nullable [] code) throws IOException {
        if (holder.isOpen()) {
            socket.setFilter(code);
        }
    }

    public void refuseAll() throws IOException {
        setFilter(Assembler.compile(Condition.NEVER, LinkType.RAW_IP, "", 0));
    }

    /** Returns whether its buffer is more than half full. */
    synchronized boolean isCrowded() {
        try {
            return holder.isOpen() && socket.isHalfFull();
        } catch (IOException olderKernel) {
            return false;
        }
    }

    /** Returns all that the socket has dropped; 0 before Linux 4.12, which does not tell. */
    synchronized long drops() {
        try {
            if (holder.isOpen()) {
                drops += Integer.toUnsignedLong(socket.drops() - (int) drops);
            }
            return drops;
        } catch (IOException olderKernel) {
            return drops;
        }
    }

    public synchronized void close() {
        if (holder.isOpen()) {
            drops();
            holder.unsafe().closeForcibly();
        }
    }
}
